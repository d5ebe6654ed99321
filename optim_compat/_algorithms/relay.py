"""Running a search on another's behalf, one request at a time."""

from typing import Generic, TypeVar

from .._core.algorithm import Reply, Request, Steps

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
