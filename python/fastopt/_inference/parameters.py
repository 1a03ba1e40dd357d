"""Parameters by name: which are free, fixed, tied or shared, and where the free ones start."""

import math
from collections.abc import Callable, Mapping, Sequence
from graphlib import CycleError, TopologicalSorter
from typing import Any, NamedTuple

import numpy as np

from .._fitting.arguments import default_start
from .._inputs.arrays import Array, as_floats
from .._inputs.options import as_number
from .signature import Signature, by_position, read_signature, refuse_name, require_known

ROLES = ("start", "fixed", "tied", "bounds")
#: For each role, what the user has said of each name.
Said = dict[str, dict[str, Any]]


class Tie(NamedTuple):
    place: int
    function: Callable[..., Any]
    sources: tuple[int, ...]


def read_roles(start: Any, fixed: Any, tied: Any, bounds: Any) -> Said:
    """Return copies as dicts. A `start` that is a sequence is keyed by position."""
    if start is not None and not hasattr(start, "keys"):
        start = dict(enumerate(as_floats(start, "start", given=True).reshape(-1).tolist()))
    if fixed is not None and not hasattr(fixed, "keys"):
        names = [fixed] if isinstance(fixed, str) else fixed
        if isinstance(names, list | tuple | set) and all(isinstance(each, str) for each in names):
            fixed = dict.fromkeys(names)  # Each stays at its start.
    said = dict(zip(ROLES, (start, fixed, tied, bounds), strict=True))
    for role, given in said.items():
        if given is not None and not hasattr(given, "keys"):
            raise TypeError(f"{role} must be a dict by name, not a {type(given).__name__}")
        said[role] = {} if given is None else dict(given)
    return said


def signature_of(function: Any, what: str, leading: int, *said: Said) -> Signature:
    keys = (key for each in said for role in ROLES for key in each[role])
    mentioned = dict.fromkeys(f"p{key}" if isinstance(key, int) else _bare(key) for key in keys)
    signature = read_signature(function, what, leading, mentioned)
    if not signature.names:
        raise TypeError(f"{what} names no parameters; name them in its signature, or in start")
    return signature


def _bare(name: Any) -> str:
    return str(name).partition("[")[0]


class Parameters:
    """Those of one model, or of several of which each has a set of data.

    A solver sees only the vector of the free ones. A recording takes in the ties with the model,
    so they cost no calls and have exact derivatives.
    """

    def __init__(
        self,
        models: Sequence[tuple[Signature, Said]],
        common: Said | None = None,
        shared: Sequence[str] = (),
    ) -> None:
        self._is_joint, self._shared = common is not None, shared
        sets = [self._merge(k, *each, common, len(models)) for k, each in enumerate(models)]
        bare = list(dict.fromkeys(name for names, _ in sets for name in names))
        require_known(shared, bare, "shared")
        own = (self._full(name, k) for k, (names, _) in enumerate(sets) for name in names)
        self.names = list(dict.fromkeys([*shared, *own]))
        for role, given in (common or {}).items():
            require_known(given, bare + self.names, role)
        places = {name: j for j, name in enumerate(self.names)}
        #: For each model, the places of its arguments among the names.
        self.places = [
            tuple(places[self._full(name, k)] for name in signature.names)
            for k, (signature, _) in enumerate(models)
        ]
        said = self._gather(models, sets)
        self.ties = self._order_ties(said["tied"], places)
        self._read_numbers(said)

    def expand(self, free: Any) -> list[Any]:
        """Return the values of all the parameters."""
        values = list(self.values)
        for k, place in enumerate(self.free):
            values[place] = free[k]
        for place, function, sources in self.ties:
            values[place] = function(*[values[j] for j in sources])
        return values

    def users(self) -> list[set[int]]:
        """Return for each free parameter the numbers of the models that depend on it."""
        users: list[set[int]] = [set() for _ in self.names]
        for k, places in enumerate(self.places):
            for j in places:
                users[j].add(k)
        for tie in reversed(self.ties):
            for j in tie.sources:
                users[j] |= users[tie.place]
        return [users[j] for j in self.free]

    def _full(self, name: str, k: int) -> str:
        return f"{name}[{k}]" if self._is_joint and name not in self._shared else name

    def _merge(
        self, k: int, signature: Signature, own: Said, common: Said | None, count: int
    ) -> tuple[list[str], Said]:
        """Return the names in one set, and all that has been said of them."""
        own = own | {"start": _by_name(own["start"], signature)}
        said = own
        if common is not None:
            common = common | {"start": _by_name(common["start"], signature)}
            said = {role: _for_set(role, common[role], own[role], k, count) for role in ROLES}
        names = list(signature.names)
        mentioned = {name for role in ROLES for name in said[role]}
        for name in names:  # A tie may bring in parameters that the model does not have.
            if name in said["tied"]:
                function, what = said["tied"][name], f"the tie of {name}"
                tie = read_signature(function, what, 0, {*names, *mentioned}, takes_defaults=False)
                for source in tie.names:
                    if source not in names and source not in mentioned:
                        refuse_name(source, names, what, ". To add one, give it a start")
                    names += [] if source in names else [source]
                said["tied"] = said["tied"] | {name: (function, tie)}
        for role in ROLES:
            require_known(own[role], names, f"{role} of set {k}" if self._is_joint else role)
        return names, said

    def _gather(
        self, models: Sequence[tuple[Signature, Said]], sets: list[tuple[list[str], Said]]
    ) -> Said:
        """Return what has been said, by the full names. Of several starts, the first counts."""
        found: Said = {role: {} for role in (*ROLES, "default")}
        for k, ((signature, _), (names, said)) in enumerate(zip(models, sets, strict=True)):
            defaults = zip(signature.names, signature.defaults, strict=True)
            more: Said = {"default": {a: b for a, b in defaults if b is not None}}
            for role, given in (said | more).items():
                for name in filter(given.__contains__, names):
                    full, value = self._full(name, k), given[name]
                    if role == "tied":
                        value = *value, tuple(self._full(source, k) for source in value[1].names)
                    elif role == "bounds":
                        value = _as_limits(value, full)
                    elif isinstance(value, bool | np.bool_):
                        raise TypeError(f"{role}[{name!r}] must be a number, not {value}")
                    elif value is not None:
                        value = (
                            value if type(value) is int else as_number(value, f"{role}[{full!r}]")
                        )
                    first: Any = found[role].setdefault(full, value)
                    # Two lambdas are never equal, so ties are compared by what they take.
                    if (role == "tied" and first[2] != value[2]) or (
                        role in ("fixed", "bounds") and first != value
                    ):
                        raise ValueError(f"{name} is shared, but {role} differs between the sets")
        return found

    def _order_ties(self, tied: dict[str, Any], places: dict[str, int]) -> list[Tie]:
        try:
            order = list(
                TopologicalSorter({name: tie[2] for name, tie in tied.items()}).static_order()
            )
        except CycleError as cycle:
            raise ValueError(f"the ties form a cycle: {' -> '.join(cycle.args[1])}") from None
        return [
            Tie(
                places[name],
                by_position(*tied[name][:2]),
                tuple(places[each] for each in tied[name][2]),
            )
            for name in order
            if name in tied
        ]

    def _read_numbers(self, said: Said) -> None:
        self.values: list[Any] = []
        self.free: list[int] = []
        #: Whether each free one has a start of the user's.
        self.is_given: list[bool] = []
        limits = []
        for j, name in enumerate(self.names):
            low, high = said["bounds"].get(name, (-math.inf, math.inf))
            if name in said["tied"]:
                if name in said["fixed"] or name in said["bounds"]:
                    raise ValueError(f"{name} is tied, so it can be neither fixed nor bounded")
                self.values.append(math.nan)
                continue
            value = _first_value(name, said, low, high)
            # NumPy's numbers give NaN where Python's would raise, but an integer may be a count.
            self.values.append(value if type(value) is int else np.float64(value))
            if name not in said["fixed"] and low < high:
                self.free.append(j)
                default = said["default"].get(name)
                self.is_given.append(said["start"].get(name) is not None or value == default)
                limits.append((low, high))
        self.start: Array = np.array([self.values[j] for j in self.free], float)
        self.lower, self.upper = np.array(limits, float).reshape(-1, 2).T.copy()


def _by_name(start: dict[Any, Any], signature: Signature) -> dict[str, Any]:
    if not start or not all(isinstance(key, int) for key in start):
        return start
    if len(start) != len(signature.names):
        raise ValueError(
            f"start has {len(start)} entries, but the function's parameters are "
            f"{', '.join(signature.names)}. It must take each as a named argument"
        )
    return dict(zip(signature.names, start.values(), strict=True))


def _for_set(
    role: str, common: dict[str, Any], own: dict[str, Any], k: int, count: int
) -> dict[str, Any]:
    """A name with an index counts most, then the set's own entry, and then the bare name."""
    found = {}
    for name, value in common.items():
        if role in ("start", "fixed") and not isinstance(value, float | int) and np.ndim(value):
            if len(value) != count:
                raise ValueError(f"{role}[{name!r}] has {len(value)} entries, for {count} sets")
            value = np.asarray(value)[k]
        found[name] = value
    return (
        found | own | {_bare(name): common[name] for name in common if f"{name}".endswith(f"[{k}]")}
    )


def _as_limits(pair: Any, name: str) -> tuple[float, float]:
    if isinstance(pair, str | Mapping) or not hasattr(pair, "__len__") or len(pair) != 2:
        raise ValueError(f"the bounds of {name} must be a pair (lower, upper), not {pair!r}")
    low, high = (
        endless if end is None else as_number(end, f"a bound of {name}")
        for end, endless in zip(pair, (-math.inf, math.inf), strict=True)
    )
    if not (low <= high and low < math.inf and high > -math.inf):
        raise ValueError(f"the bounds of {name}, ({low}, {high}), admit no value")
    return low, high


def _first_value(name: str, said: Said, low: float, high: float) -> Any:
    role = "start" if said["fixed"].get(name) is None else "fixed"
    value = said[role].get(name)
    if value is None or (low == high and role == "start"):
        default = said["default"].get(name, math.nan)
        if low <= default <= high and math.isfinite(default):
            return default
        if name in said["fixed"] and low < high:
            raise ValueError(f"{name} is fixed, but has no value")
        is_open = high == math.inf == -low
        return 1.0 if is_open else default_start(1, (np.array([low]), np.array([high]))).item()
    what = f"the {'start' if role == 'start' else 'fixed value'} of {name}, {value},"
    if not math.isfinite(value):
        raise ValueError(f"{what} is not finite")
    if not low <= value <= high:
        raise ValueError(f"{what} lies outside its bounds, ({low}, {high})")
    return value
