"""A function with any effect is called as if there were no recorder, and sees only real arrays."""

import collections
import functools
import gc
import logging
import math
import random
import threading
import time
import types
import weakref
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fastopt

CALLS = 0


def bowl(x):
    return (x[0] - 1) ** 2 + (x[1] - 2) ** 2 + x[0] ** 4


def effects():
    """Return each effect by name, and a function that shows all the state that they change."""
    items, table, seen, queue = [], {}, set(), collections.deque()
    defaults, counts = collections.defaultdict(int), collections.Counter()
    buffer, series, space = np.zeros(2), pd.Series([0.0]), types.SimpleNamespace(n=0)
    mask = np.ones(2, bool)
    rng, ticks, total = np.random.default_rng(0), iter(range(10**6)), 0
    np.random.seed(0)  # noqa: NPY002
    random.seed(0)
    globals()["CALLS"] = 0

    class Holder:
        n = 0

        def bump(self):
            self.n += 1

        @functools.cached_property
        def cached(self):
            return 1

    holder = Holder()

    def by_global(_):
        global CALLS
        CALLS += 1

    def by_nonlocal(_):
        nonlocal total
        total += 1

    def by_attribute(x):
        by_attribute.last = x[0]

    def by_default(x, memory=items):
        memory.append(x[0])

    def through_a_view(x):
        buffer[1:].T[0] += x[0]

    def in_place(x):
        own = buffer
        own += 1

    def on_a_mask(x):
        own = mask
        own &= x < 0.5

    def on_a_series(_):
        own = series
        own += 1

    def swallowed(x):
        try:  # noqa: SIM105
            items.append(x[0])
        except:  # noqa: E722
            pass

    @functools.cache
    def remembering(n):
        items.append(n)

    ways = {
        "append": lambda x: items.append(x.copy()),
        "dict": lambda x: table.update({len(table): x[0]}),
        "set": lambda x: seen.add(len(seen)),
        "deque": lambda x: queue.append(1),
        "defaultdict": lambda x: defaults[len(defaults)],
        "counter": lambda x: counts.update("a"),
        "namespace": lambda x: setattr(space, "n", space.n + 1),
        "method": lambda x: holder.bump(),
        "class": lambda x: setattr(Holder, "n", Holder.n + 1),
        "cached property": lambda x: holder.cached,
        "out": lambda x: np.add(buffer, 1, out=buffer),
        "out by position": lambda x: np.add(buffer, 1, buffer),
        "cumsum into": lambda x: np.cumsum(buffer + 1, 0, None, buffer),
        "fill": lambda x: buffer.fill(x[0]),
        "iterator": lambda x: next(ticks),
        "generator": lambda x: rng.random(),
        "numpy random": lambda x: np.random.rand(),  # noqa: NPY002
        "scipy random": lambda x: stats.norm.rvs(),
        "random": lambda x: random.random(),
        "clock": lambda x: time.time(),
        "print": lambda x: print(type(x).__name__),
        "late print": lambda x: x[1] > 1.9 and print(x[0]),
        "log": lambda x: logging.getLogger("fit").debug("%s", x),
        "cache": lambda x: remembering(1),
        "import": lambda x: __import__("random").random(),
    }
    for each in (by_global, by_nonlocal, by_attribute, by_default, through_a_view, in_place):
        ways[each.__name__] = each
    ways |= {"series": on_a_series, "mask": on_a_mask, "swallowed": swallowed}

    def state():
        kept = items, table, seen, queue, defaults, counts, buffer, series, space, vars(holder)
        drawn = rng.random(), np.random.rand(), random.random(), next(ticks)  # noqa: NPY002
        return repr((kept, drawn, mask, Holder.n, CALLS, total, vars(by_attribute)))

    return ways, state


@pytest.mark.parametrize("name", effects()[0])
def test_an_effect_happens_just_as_without_the_recorder(name, capsys):
    def run(jit):
        ways, state = effects()
        effect = ways[name]
        result = fastopt.minimize(lambda x: [effect(x), bowl(x)][1], [0, 0], options={"jit": jit})
        return result.jit, result.nfev, result.x.tolist(), state(), capsys.readouterr().out

    assert run(None) == run(False)
    with pytest.raises(TypeError, match=r"cannot run natively: .*test_effects.py, line \d+: it "):
        run(True)


def test_the_refusal_gives_the_line_and_the_cause():
    def counting(x):
        global CALLS
        CALLS += 1
        return bowl(x)

    line = counting.__code__.co_firstlineno + 2
    with pytest.raises(TypeError, match=f"line {line}: it assigns to CALLS"):
        fastopt.minimize(counting, [0, 0], options={"jit": True})


def test_a_constraint_with_an_effect_keeps_the_objective_from_being_recorded():
    shift = np.zeros(1)

    def rule(x):
        shift[0] = 1.0
        return x[0] - x[1]

    result = fastopt.minimize(
        lambda x: np.sum((x - shift) ** 2), [3, 2], constraints={"type": "eq", "fun": rule}
    )
    assert not result.jit
    assert result.x == pytest.approx([1, 1], abs=1e-6)


class Point(NamedTuple):
    x: float
    y: float


class Base:
    scale = 2.0

    def __init__(self, centre):
        self.centre = centre

    def miss(self, x):
        return x - self.centre

    @staticmethod
    def square(v):
        return v @ v


class Model(Base):
    def __init__(self):
        super().__init__(np.array([1.0, 2.0]))

    @property
    def weight(self):
        return self.scale / 2

    @classmethod
    def unit(cls):
        return cls.scale / 2

    def miss(self, x):
        return super().miss(x) * self.weight * self.unit()

    def __call__(self, x):
        return self.square(self.miss(x))


@dataclass(frozen=True, slots=True)
class Settings:
    centre: list


def decorated(function):
    @functools.wraps(function)
    def wrapper(*args, **kwargs):
        return function(*args, **kwargs)

    return wrapper


def importing(x):
    from math import sqrt

    import numpy

    return numpy.sum((x - [1, 2]) ** 2) * sqrt(2)


def with_local_state(x, *, centre=(1, 2)):
    total, own = 0, {"terms": []}

    def add(term):
        nonlocal total
        total += term

    for i, value in enumerate(x):
        own["terms"].append((value - centre[i]) ** 2)
        add(own["terms"][-1])
    return total


def recursive(x, k=1):
    return 0 if k < 0 else (x[k] - k - 1) ** 2 + recursive(x, k - 1)


def asking(x):
    is_usual = isinstance(x, np.ndarray) and isinstance(x[0], float) and np.isscalar(x[0])
    is_usual = is_usual and hasattr(x, "__len__") and not hasattr(x[0], "__len__")
    is_usual = is_usual and isinstance(CENTRE["at"], list) and type(x) is np.ndarray
    return np.sum((x - CENTRE["at"]) ** 2) if is_usual and x.dtype == float else 0.0


def quietly(x):
    with np.errstate(all="ignore"):
        x -= [1, 2]
        return math.fsum(x * x)


CENTRE, SETTINGS, TARGET = {"at": [1, 2]}, Settings([1, 2]), Point(1, 2)
HARMLESS = {
    "an object": Model(),
    "a method": Model().__call__,
    "an object made inside": lambda x: Model()(x),
    "a partial": functools.partial(lambda a, x, b: np.sum((x - [a, b]) ** 2), 1, b=2),
    "a decorator": decorated(Model()),
    "a frozen dataclass": lambda x: np.sum((x - SETTINGS.centre) ** 2),
    "named tuples": lambda x: (Point(*x).x - TARGET.x) ** 2 + (x[1] - TARGET.y) ** 2,
    "keywords from a dict": lambda x: (lambda at: np.sum((x - np.array(at)) ** 2))(**CENTRE),
    **{each.__name__: each for each in (importing, with_local_state, recursive, asking, quietly)},
}


@pytest.mark.parametrize("name", HARMLESS)
def test_what_only_reads_runs_natively(name):
    result = fastopt.minimize(HARMLESS[name], [0, 0], options={"jit": True})
    assert result.jit and result.x == pytest.approx([1, 2], abs=1e-7)


def test_nothing_recorded_outlives_the_call():
    gc.disable()
    try:
        data = np.array([1.0, 2.0])
        alive = weakref.ref(data)
        result = fastopt.minimize(lambda x, d: np.sum((x - d) ** 2), [0, 0], args=(data,))
        del data
        assert result.jit and alive() is None
    finally:
        gc.enable()


def test_threads_record_side_by_side():
    def fit(k):
        for _ in range(30):
            found[k] = fastopt.minimize(lambda x: sum((v - k) ** 2 for v in x), np.ones(40) / 2)

    found = [None] * 4
    threads = [threading.Thread(target=fit, args=(k,)) for k in range(4)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert all(each.jit and np.allclose(each.x, k) for k, each in enumerate(found))
