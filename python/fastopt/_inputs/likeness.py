"""Lets an object pass for one of SciPy's, without importing SciPy."""

import sys
from functools import cache
from typing import Any, ClassVar


def loaded_from_scipy(name: str) -> Any:
    """Return a name of ``scipy.optimize`` if the program has imported that, and otherwise None."""
    return getattr(sys.modules.get("scipy.optimize"), name, None)


class Likeness:
    """To `isinstance`, this is also the class of ``scipy.optimize`` that `_like` names.

    That is settled when the question is asked, as SciPy may be imported after the object is made.
    """

    __slots__ = ()
    _like: ClassVar[str]

    @property  # type: ignore[misc]
    def __class__(self) -> Any:
        theirs = loaded_from_scipy(self._like)
        ours: type = type(self)
        return ours if theirs is None else _joined(ours, theirs)


@cache
def _joined(ours: type, theirs: type) -> type:
    if issubclass(ours, theirs):
        return ours
    return type(ours.__name__, (ours, theirs), {"__module__": ours.__module__})
