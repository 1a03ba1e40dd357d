"""A pytest plugin that records each test's outcome, and each fit that it makes.

It writes to the file that CLIENT_RECORD names, and patches SciPy if CLIENT_PATCH is 1.
"""

import functools
import json
import os
import time
import zlib
from pathlib import Path

import numpy as np
import pytest
import scipy.optimize
from threadpoolctl import threadpool_limits

import fastopt
from fastopt._scipy.patch.redirect import Redirection

# The arguments whose calls count. The first of a solver's parameters is always the objective.
DERIVATIVES = "jac", "hess", "hessp", "fprime", "fhess", "fhess_p", "Dfun"
NEVER_ROUTED = "powell", "cobyla", "cobyqa", "tnc"


def _squares(residuals):
    return float(np.sum(np.square(residuals))) / 2


def _full(out, value, flag):
    """Without `full_output`, an fmin function returns neither the value nor the flag."""
    is_full = isinstance(out, tuple) and len(out) > flag
    return (out[value], out[flag] == 0) if is_full else (None, True)


# The final value of each solver's fit, if it returns one, and whether it reports success.
ENDINGS = {
    "minimize": lambda out: (out.fun, out.success),
    "minimize_scalar": lambda out: (out.fun, out.success),
    "fmin": lambda out: _full(out, 1, 4),
    "fmin_bfgs": lambda out: _full(out, 1, 6),
    "fmin_cg": lambda out: _full(out, 1, 4),
    "fmin_ncg": lambda out: _full(out, 1, 5),
    "fmin_slsqp": lambda out: _full(out, 1, 3),
    "fmin_l_bfgs_b": lambda out: (out[1], out[2]["warnflag"] == 0),
    "least_squares": lambda out: (out.cost, out.success),
    "leastsq": lambda out: (_squares(out[2]["fvec"]) if len(out) > 2 else None, 0 < out[-1] < 5),
    "curve_fit": lambda out: (None, True),
    "root": lambda out: (None, out.success),
    "fsolve": lambda out: (None, not isinstance(out, tuple) or out[2] == 1),
}


def _fingerprint(returned, solver):
    """A number that tells problems apart by their first evaluation, with its gradient if any."""
    if solver in ("least_squares", "leastsq", "curve_fit", "root", "fsolve"):
        return _squares(returned)
    if isinstance(returned, tuple):
        return float(np.sum(returned[0])) + _squares(returned[1])
    return float(np.sum(returned))


class Recorder:
    def __init__(self):
        self.tests = {}
        self.fits = []  # of the test that is running
        self.depth = 0

    def watch(self, solver):
        redirection = Redirection(getattr(scipy.optimize, solver))
        redirection.start(functools.partial(self.run, solver, redirection))

    def run(self, solver, redirection, /, *args, **kwargs):
        try:
            call = redirection.signature.bind(*args, **kwargs)
        except TypeError:
            return redirection.original(*args, **kwargs)
        given = call.arguments
        method = str(given.get("method") or "").lower()
        # Only the outermost fit is recorded, and its time includes any fit inside it.
        if self.depth or method in NEVER_ROUTED:
            return redirection.original(*args, **kwargs)

        objective = next(iter(given))
        start = np.asarray(given.get("x0", given.get("p0", ())))
        fit = {"solver": f"{solver} {method}".strip(), "n": start.size, "calls": 0}
        fit |= {"start": zlib.crc32(start.tobytes()), "first": None, "value": None, "success": None}
        for name in (objective, *DERIVATIVES):
            if callable(given.get(name)) and not (solver == "curve_fit" and "p0" not in given):
                given[name] = self.counted(given[name], fit, solver if name == objective else None)
        self.fits.append(fit)
        self.depth += 1
        began = time.process_time()
        try:
            out = redirection.original(*call.args, **call.kwargs)
        finally:
            fit["seconds"] = time.process_time() - began
            self.depth -= 1
        value, success = ENDINGS[solver](out)
        fit["value"] = None if value is None else float(np.sum(np.real(value)))
        fit["success"] = bool(success)
        if isinstance(out, dict):
            fit["ending"] = f"{out.get('reason', '')} {out.get('nit', '')} {out.get('message')}"
        elif solver in ("leastsq", "fmin_l_bfgs_b") and len(out) > 2:
            fit["ending"] = out[3] if solver == "leastsq" else out[2]["task"]
        return out

    @staticmethod
    def counted(function, fit, solver):
        def call(*args, **kwargs):
            fit["calls"] += 1
            returned = function(*args, **kwargs)
            if solver and fit["first"] is None:
                try:
                    fit["first"] = _fingerprint(returned, solver)
                except (TypeError, ValueError):
                    fit["first"] = float("nan")
            return returned

        return call

    def pytest_collection_finish(self):
        # scikit-learn's conftest raises this limit, and idle threads would then count as time.
        threadpool_limits(1)

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtest_setup(self, item):
        np.random.seed(0)  # noqa: NPY002 (some of the clients' tests draw from this generator)
        self.fits = []
        self.tests[item.nodeid] = {"outcome": "passed", "fits": self.fits, "warned": False}

    def pytest_runtest_logreport(self, report):
        test = self.tests[report.nodeid]
        test["seconds"] = test.get("seconds", 0) + report.duration
        if report.failed:
            crash = getattr(report.longrepr, "reprcrash", None)
            error = str(report.longrepr) if crash is None else crash.message
            test |= {"outcome": "failed", "error": " ".join(error.split())[:400]}
        elif report.skipped:
            test["outcome"] = "skipped"

    def pytest_warning_recorded(self, warning_message, nodeid):
        if nodeid in self.tests and "Convergence" in warning_message.category.__name__:
            self.tests[nodeid]["warned"] = True

    def pytest_sessionfinish(self):
        Path(os.environ["CLIENT_RECORD"]).write_text(json.dumps(self.tests))


def pytest_configure(config):
    if os.environ["CLIENT_PATCH"] == "1":
        fastopt.patch_scipy()
    recorder = Recorder()
    for solver in ENDINGS:
        recorder.watch(solver)
    config.pluginmanager.register(recorder)
