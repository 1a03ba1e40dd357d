"""Writes samples stored in every phase of a run, and of every other thing that pickles.

From tests/, with the build of the format's release, run: python -m stored.phases
It leaves the samples that exist as they are.
Only this writer reads the fields of a stored run, to name the moment at which it was stopped.
"""

import itertools
import pickle
from pathlib import Path

import numpy as np

import fastopt
from fastopt._runs.stored import FORMAT

from .others import later_things, other_things
from .scenes import SCENES

# The numbers that each format stores under "phase".
PHASES = {
    1: "start record judge probe begin search standstill inspect sharpen average".split(),  # noqa: SIM905
    2: "start record judge jump begin search average".split(),  # noqa: SIM905
}
# The other numbers that tell the moments of format 2 apart.
STATES = ["testing", "iterating", "refining", "confirming", "diagnosing"]
TROUBLES = ["none", "doubts", "slow", "stuck"]
STAGES = {
    "descent.stage": "new searching confirming escaping values completing",
    "trust.stage": "new trying completing escaping",
    "momentum.stage": "ahead aiming stepping",
    "proximal.is_looking_ahead": "stepping ahead",
    "simplex.stage": "building rebuilding reflecting expanding outside inside shrinking",
    "merit.stage": "new searching completing recovering to_restore restoring",
}

# The moments that format 2 has samples of, by scene.
STEPPED = {
    "bfgs": "start record search-searching judge-confirming-probing",
    "saddle": "jump judge-confirming-probing",
    "average": "begin average",
    "noisy": "judge-diagnosing-stuck judge-diagnosing-stuck-probing judge-confirming-stuck-probing",
    "noisy_gd": "judge-diagnosing-slow-probing judge-confirming-slow-probing",
    "active": "judge-confirming-probing",
    "orthant": "record search-searching judge-confirming-probing",
    "heavy_ball": "judge-confirming-probing",
    "nesterov": "search-ahead search-aiming search-stepping",
    "ista": "search-stepping",
    "fista": "record search-ahead",
    "prox": "search-stepping",
    "simplex": "search-building search-reflecting search-expanding search-rebuilding",
    "simplex_rough": "search-shrinking",
}
CUT = {
    "bfgs": "start judge-testing begin judge-confirming",
    "warm": "judge-confirming-probing",
    "saddle": "jump",
    "average": "average",
    "noisy": "judge-diagnosing-stuck-probing judge-confirming-stuck-probing",
    "noisy_trust": "judge-diagnosing-doubts-probing",
    "differences": "start search-values search-completing judge-refining "
    "judge-diagnosing-probing judge-confirming-probing",
    "rough_bfgs": "judge-diagnosing-stuck-probing judge-refining-stuck judge-confirming-probing",
    "rough_lbfgs": "judge-diagnosing-doubts-probing judge-refining-doubts",
    "rough_cg": "judge-diagnosing-slow-probing judge-confirming-slow-probing",
    "told": "search-completing jump",
    "single": "judge-confirming-probing",
    "complex": "search-completing judge-refining judge-confirming-probing",
    "active": "search-searching",
    "active_differences": "search-values judge-confirming-probing",
    "orthant": "begin",
    "orthant_differences": "search-completing judge-refining judge-confirming-probing",
    "gd": "search-searching",
    "heavy_ball": "search",
    "nesterov": "search-ahead",
    "adagrad": "judge-confirming-probing",
    "fista": "search-stepping",
    "prox": "search-ahead",
    "simplex": "begin search-outside search-inside",
    "newton": "search-searching judge-confirming",
    "newton_saddle": "search-escaping",
    "newton_cg": "search-searching",
    "trust_exact": "search-trying",
    "trust_krylov": "search-escaping",
    "trust_ncg": "search-completing judge-refining-doubts",
    "dogleg": "search-trying",
    "logistic": "search-confirming",
    "proximal_newton": "search begin",
    "direct": "search-searching jump",
    "slsqp": "start record judge-new begin-new search-searching",
    "slsqp_differences": "search-searching search-completing",
    "slsqp_complex": "search-completing",
    "slsqp_centre": "judge-recovering begin-to_restore search-restoring search-searching",
    "slsqp_centre_differences": "judge-recovering search-restoring",
    "interior": "record begin-new search-searching",
    "interior_differences": "judge-new search-searching search-completing",
    "interior_corner": "judge-recovering begin-to_restore search-restoring",
    "interior_centre_differences": "judge-recovering search-restoring",
}


def stepped(scene):
    """Yield an optimizer before and after each question."""
    optimizer = fastopt.Optimizer(scene.x0, scene.method, scene.bounds, scene.options)
    yield optimizer
    while not optimizer.done:
        x = optimizer.ask()
        yield optimizer
        optimizer.tell(*scene.function(x))
        yield optimizer


def raising(error, call):
    """Return a decorator. Between them, the functions that it wraps raise at the given call."""
    calls = itertools.count()

    def wrap(function):
        def wrapped(x):
            if next(calls) == call:
                raise error
            return function(x)

        return wrapped

    return wrap


def cut_short(scene):
    """Yield a result for each moment at which a limit, the callback or Ctrl-C can end the run."""
    for way in [
        lambda k: {"options": scene.options | {"maxfun": k}},
        lambda k: {"options": scene.options | {"maxiter": k}},
        lambda k: {"callback": raising(StopIteration, k)(lambda x: None)},
        lambda k: scene.problem(raising(KeyboardInterrupt, k)),
    ]:
        for k in range(400):
            arguments = scene.problem() | {"options": scene.options} | way(k)
            try:
                result = fastopt.minimize(
                    x0=scene.x0, method=scene.method, bounds=scene.bounds, **arguments
                )
            except KeyboardInterrupt as interrupt:
                result = interrupt.result
            if result.status not in (1, 99):
                break
            yield result


def moment_of(sample):
    """Return the phase and, after a hyphen, what the method or termination is in the midst of."""
    state = sample.__reduce__()[2] if isinstance(sample, fastopt.Result) else sample.__getstate__()
    arrays = state["run"]["state"]["arrays"]

    def number(name):
        return int(np.frombuffer(arrays[name])[0])

    phase = PHASES[state["format"]][number("phase")]
    stage = [names.split()[number(name)] for name, names in STAGES.items() if name in arrays]
    if phase == "search" or (phase in ("judge", "begin") and "merit.stage" in arrays):
        return "-".join([phase, *stage])
    if phase != "judge":
        return phase
    words = [phase, STATES[number("termination.state")]]
    words += [TROUBLES[trouble]] if (trouble := number("termination.trouble")) else []
    return "-".join(words + ["probing"] * (number("probes.count") > 0))


def make_samples():
    for kind, wanted, moments in [("stepped", STEPPED, stepped), ("cut", CUT, cut_short)]:
        for scene, names in wanted.items():
            found = {}
            for sample in moments(SCENES[scene]):
                found.setdefault(moment_of(sample), []).append(pickle.dumps(sample, protocol=4))
            for name in names.split():
                # The middle one has some history behind it, and some way to go.
                yield f"{kind}-{scene}-{name}", found[name][(len(found[name]) - 1) // 2]
    yield "others", pickle.dumps(other_things() | later_things(), protocol=4)


if __name__ == "__main__":
    folder = Path(__file__).parent / f"format{FORMAT}"
    for name, data in dict(make_samples()).items():
        if not (path := folder / f"{name}.pickle").exists():
            path.write_bytes(data)
