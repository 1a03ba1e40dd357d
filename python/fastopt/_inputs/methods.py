"""The methods' names, and the options that each takes."""

from typing import Any

from .._native import core

TRAITS = core.methods
TRUST_REGIONS = ("dogleg", "trust-ncg", "trust-krylov", "trust-exact")
# They judge steps along a gradient, or estimate one.
_NEED_SLOPES = ("gtol", "norm", "ftol", "xtol", "xrtol", "eps", "finite_diff_rel_step")


def options_of(solver: str) -> list[core.Option]:
    useless = _NEED_SLOPES if solver in TRAITS and not TRAITS[solver].gradients else ()
    return [each for each in core.options if each.applies_to(solver) and each.name not in useless]


# In the order in which they are considered when the options must decide.
OPTIONS = {method: frozenset(option.name for option in options_of(method)) for method in TRAITS}
SHARED = frozenset(option.name for option in core.options if option.is_shared)
ALL_OPTIONS = frozenset().union(*OPTIONS.values())
_BOUNDED = tuple(
    name for name, can in TRAITS.items() if can.bounds and not (can.constraints or can.needs_model)
)

_NEAREST_TO_SCIPY = {
    "powell": "nelder-mead",
    **dict.fromkeys(["cobyla", "cobyqa"], "slsqp"),
    "tnc": "l-bfgs-b",
}


def nearest(word: str, known: Any) -> str:
    from difflib import get_close_matches

    by_lower_case = {name.lower(): name for name in known}
    return str(by_lower_case[get_close_matches(word.lower(), by_lower_case, 1, 0)[0]])


def canonical(method: object) -> str:
    if not isinstance(method, str):
        raise TypeError(f"method must be a name or None, not a {type(method).__name__}")
    name = str(method).lower()
    if name in OPTIONS:
        return name
    if name == "l-bfgs-b":
        return "l-bfgs"
    suggestion = _NEAREST_TO_SCIPY.get(name) or nearest(name, OPTIONS)
    raise ValueError(
        f"Unknown solver {method!r}: the nearest that fastopt has is {suggestion!r}. "
        f"Its methods are {', '.join(OPTIONS)}."
    )


def choose(preferred: str, bounded: bool, options: dict[str, Any] | None) -> str:
    """Return the preferred method, or the first that can honour the bounds and options."""
    candidates = _BOUNDED if bounded else (preferred, *OPTIONS)
    if TRAITS[preferred].needs_model:
        candidates = (preferred, "l-bfgs", *candidates)
    given = {name for name, value in (options or {}).items() if value is not None} & ALL_OPTIONS
    return next((name for name in candidates if given <= OPTIONS[name]), candidates[0])


def for_stepping(method: object, n: int, bounded: bool, options: dict[str, Any] | None) -> str:
    """Return the method for a run that sees only the gradients at the points it asks for."""
    if method is None:
        method = choose(core.default_method(n, False, False), bounded, options)
    name = canonical(method)
    if TRAITS[name].constraints:
        raise ValueError(f"{name} runs only through minimize; for bounds here, use l-bfgs-b")
    if TRAITS[name].hessians or TRAITS[name].needs_model:
        raise ValueError(f"{name} needs Hessians, which cannot be given here; use l-bfgs or bfgs")
    return name
