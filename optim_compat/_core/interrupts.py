"""Telling an interrupt from a failure of the function in which it happens to be raised."""

import contextlib
from collections.abc import Iterator

_MARK = "_optim_compat_interrupt"


def is_interrupt(error: BaseException) -> bool:
    """Whether Ctrl-C or a signal's handler raised this, so that it says nothing of a point."""
    return isinstance(error, KeyboardInterrupt) or _MARK in vars(error)


def pass_on_interrupt(error: BaseException, catch: tuple[type[BaseException], ...]) -> None:
    """Raise again an interrupt that `catch` has caught, unless it is Ctrl-C and named there."""
    if is_interrupt(error) and (_MARK in vars(error) or KeyboardInterrupt not in catch):
        raise error


def note_what_is_kept(error: BaseException, checkpoint: str | None) -> None:
    """Tell whoever pressed Ctrl-C where the work so far is."""
    if isinstance(error, KeyboardInterrupt):
        note = (
            "The result so far is this exception's partial_result; at a prompt, that is "
            "sys.last_value.partial_result."
        )
        if checkpoint is not None:
            note += f" The same call resumes from the checkpoint {checkpoint}."
        error.add_note(note)


@contextlib.contextmanager
def only_interrupts() -> Iterator[None]:
    """Surround code from which nothing but a signal's handler can raise."""
    try:
        yield
    except BaseException as error:
        vars(error)[_MARK] = True
        raise
