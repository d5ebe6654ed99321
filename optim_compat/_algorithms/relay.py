"""Running a search on another's behalf, one request at a time."""

from typing import Generic, TypeVar

import numpy as np

from .._core.algorithm import Reply, Request, Steps, answered

_T = TypeVar("_T")


class Relay(Generic[_T]):
    """Holds a search at its outstanding `request`. At its end that is None, and `result` is set."""

    result: _T

    def __init__(self, steps: Steps[_T]) -> None:
        self._steps = steps
        self.request: Request | None = None
        self.answer(None)  # type: ignore[arg-type]

    def answer(self, reply: Reply) -> None:
        """Run the search up to its next request."""
        try:
            self.request = self._steps.send(reply)
        except StopIteration as end:
            self.request, self.result = None, end.value


def in_full(steps: Steps[_T]) -> Steps[_T]:
    """Run a search that needs whole replies, within a method that may overlap its requests."""
    relay = Relay(steps)
    while (request := relay.request) is not None:
        relay.answer((yield from answered(request)))
    return relay.result


def quietly(steps: Steps[_T]) -> Steps[_T]:
    """Run a search that tests its own arithmetic without NumPy's warnings; `fun` keeps them."""
    with np.errstate(all="ignore"):
        relay = Relay(steps)
    while (request := relay.request) is not None:
        reply = yield request
        with np.errstate(all="ignore"):
            relay.answer(reply)
    return relay.result
