"""The format versions of what users store."""

from typing import Any, ClassVar


def check_format(what: str, stored: int, current: int) -> None:
    """Refuse stored data that a later version wrote."""
    if stored > current:
        raise ValueError(
            f"{what} has format {stored}, from a newer version of optim_compat; this one reads "
            f"formats up to {current}. Upgrade optim_compat to open it."
        )


class Versioned:
    """Plain data whose pickles carry a format version."""

    _format: ClassVar[int] = 1

    def __getstate__(self) -> dict[str, Any]:
        return {"format": self._format, **vars(self)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        fields = dict(state)
        check_format(f"This {type(self).__name__}", fields.pop("format"), self._format)
        vars(self).update(fields)
