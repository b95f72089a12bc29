"""Adding attributes to a released named tuple."""

from typing import NoReturn, Self


class WithExtras:
    """For a named tuple that has gained attributes. Programs unpack it, so its length stays."""

    def _with(self, **extras: object) -> Self:
        vars(self).update(extras)
        return self

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(f"cannot set {name!r}: a {type(self).__name__} is immutable")
