"""The names by which a user's function takes its parameters."""

import inspect
from collections.abc import Callable, Collection, Iterable, Sequence
from functools import partial
from numbers import Real
from types import FunctionType
from typing import Any, NamedTuple, NoReturn

from .._inputs.methods import nearest
from .._inputs.options import as_function

_Kind = inspect.Parameter
_TAKES_ANY = inspect.CO_VARARGS | inspect.CO_VARKEYWORDS


class Signature(NamedTuple):
    names: tuple[str, ...]
    defaults: tuple[float | None, ...]
    positional: int  # So many come first, and the rest go by keyword.


def by_position(function: Callable[..., Any], signature: Signature) -> Callable[..., Any]:
    """Return what takes any leading arguments, and then a value for each of the names."""
    keywords = signature.names[signature.positional :]
    return partial(_with_keywords, function, keywords) if keywords else function


def _with_keywords(function: Callable[..., Any], names: tuple[str, ...], *values: Any) -> Any:
    k = len(values) - len(names)
    return function(*values[:k], **{name: values[k + j] for j, name in enumerate(names)})


def read_signature(
    function: Any, what: str, leading: int, mentioned: Collection[str], takes_defaults: bool = True
) -> Signature:
    """Return the arguments after the `leading` ones, less those that are mere settings.

    A setting has a default and is not among the names that the user has `mentioned`. Under
    `takes_defaults`, it must also be keyword-only or have a default that is no number.
    """
    as_function(function, what)
    if type(function) is FunctionType and not (vars(function) or function.__defaults__):
        # Most functions have only plain arguments, and `inspect` takes a tenth of a small fit.
        code = function.__code__
        has_more = code.co_kwonlyargcount or code.co_flags & _TAKES_ANY
        if not has_more and (count := code.co_argcount - leading) >= 0:
            return Signature(code.co_varnames[leading : code.co_argcount], (None,) * count, count)
    try:
        arguments = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):  # Some built-in functions have no signature.
        arguments = [_Kind("parameters", _Kind.VAR_POSITIONAL)]
    kinds = [each.kind for each in arguments]
    listed = [
        each for each in arguments if each.kind not in (_Kind.VAR_POSITIONAL, _Kind.VAR_KEYWORD)
    ]
    ordered = sum(kind <= _Kind.POSITIONAL_OR_KEYWORD for kind in kinds)
    if ordered < leading and _Kind.VAR_POSITIONAL not in kinds:
        raise TypeError(f"{what} must take x as its first argument")
    listed = listed[min(leading, ordered) :]
    # A partial makes every argument keyword-only from the first that it sets.
    is_partial = isinstance(function, partial)
    written = inspect.signature(function.func).parameters if is_partial else {}

    def is_parameter(each: inspect.Parameter) -> bool:
        if each.default is each.empty or each.name in mentioned:
            return True
        is_set = is_partial and each.name in function.keywords
        is_ordinary = written.get(each.name, each).kind < each.KEYWORD_ONLY and not is_set
        return takes_defaults and is_ordinary and _is_number(each.default)

    chosen = list(filter(is_parameter, listed))
    if not chosen and len(listed) < len(arguments) - min(leading, ordered):
        # It takes only *args or **kwargs, so the user's own names stand.
        count = len(mentioned) * (_Kind.VAR_POSITIONAL in kinds)
        return Signature(tuple(mentioned), (None,) * len(mentioned), count)
    in_place = [a is b and a.kind < a.KEYWORD_ONLY for a, b in zip(chosen, listed, strict=False)]
    return Signature(
        tuple(each.name for each in chosen),
        tuple(float(each.default) if _is_number(each.default) else None for each in chosen),
        [*in_place, False].index(False),
    )


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def name_of(function: Any) -> str:
    function = function.func if isinstance(function, partial) else function
    name = getattr(function, "__name__", type(function).__name__)
    return "the model" if name == "<lambda>" else str(name)


def require_known(names: Iterable[Any], known: Sequence[str], where: str) -> None:
    for name in names:
        if name not in known:
            refuse_name(name, known, where)


def refuse_name(name: Any, known: Sequence[str], where: str, cure: str = "") -> NoReturn:
    known = [each for each in known if each.startswith(f"{name}[")][:1] or known
    hint = f"; the nearest is {nearest(str(name), known)!r}" if known else ""
    raise ValueError(f"{where} names {name!r}, which is no parameter{hint}{cure}")
