"""The methods' names, and the options that each takes."""

from typing import Any

SHARED = frozenset(
    {"maxiter", "maxfun", "maxtime", "gtol", "norm", "ftol", "xtol", "xrtol", "gap", "mu"}
    | {"trace", "return_all", "disp", "threads", "eps", "finite_diff_rel_step"}
)
_SEARCH = SHARED | {"step", "c1", "c2", "maxls"}
_MOMENTUM = SHARED | {"step", "L", "momentum", "restart", "preconditioner"}

# In the order in which they are considered when the options must decide.
OPTIONS = {
    "l-bfgs": _SEARCH | {"maxcor", "preconditioner"},
    "bfgs": _SEARCH | {"hess_inv0"},
    "newton": _SEARCH,
    "newton-cg": _SEARCH | {"preconditioner"},
    "cg": _SEARCH | {"beta", "preconditioner"},
    "nesterov": _MOMENTUM,
    "gd": _SEARCH | {"L", "preconditioner"},
    "heavy-ball": _MOMENTUM,
    "adagrad": SHARED | {"step", "full_matrix"},
    "subgradient": SHARED | {"step", "project"},
}
ALL_OPTIONS = frozenset().union(*OPTIONS.values())
SECOND_ORDER = ("newton", "newton-cg")

_NEAREST_TO_SCIPY = {
    **dict.fromkeys(["nelder-mead", "powell", "cobyla", "cobyqa"], "bfgs"),
    **dict.fromkeys(["tnc", "slsqp", "trust-constr"], "l-bfgs-b"),
    **dict.fromkeys(["dogleg", "trust-exact"], "newton"),
    **dict.fromkeys(["trust-ncg", "trust-krylov"], "newton-cg"),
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


def for_gradients(n: int) -> str:
    """BFGS needs the fewest evaluations, and its n^2 work is small up to here."""
    return "bfgs" if n <= 100 else "l-bfgs"


def choose(preferred: str, bounded: bool, options: dict[str, Any] | None) -> str:
    """Return the preferred method, or the first that can honour the bounds and options."""
    candidates = ("l-bfgs", "adagrad", "subgradient") if bounded else (preferred, *OPTIONS)
    given = {name for name, value in (options or {}).items() if value is not None} & ALL_OPTIONS
    return next((name for name in candidates if given <= OPTIONS[name]), candidates[0])


def for_stepping(method: object, n: int, bounded: bool, options: dict[str, Any] | None) -> str:
    """Return the method for a run that sees only the gradients at the points it asks for."""
    name = choose(for_gradients(n), bounded, options) if method is None else canonical(method)
    if name in SECOND_ORDER:
        raise ValueError(f"{name} needs Hessians, which cannot be given here; use l-bfgs or bfgs")
    return name
