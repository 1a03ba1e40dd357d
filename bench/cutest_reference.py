"""The CUTEst problems that are benchmarked, and the lowest value that SciPy finds for each."""

import json
import warnings
from concurrent.futures import Executor
from pathlib import Path

import numpy as np
import scipy.optimize

from cutest_problems import Problem

# Unconstrained or with bounds, and quick to evaluate at their default sizes.
NAMES = """
AIRCRFTB ALLINITU BIGGS3 BIGGSB1 BOX3 BQP1VAR BRATU1D BROWNAL BROWNDEN CAMEL6 CHNROSNB CLIFF
COSINE CYCLOOCTLS DANWOODLS DEGTRID2 DENSCHNA DENSCHNC DENSCHNE DEVGLA1 DEVGLA2 DIAGIQB DIAGIQT
DIAGPQE DIXMAANA1 DIXMAANC DIXMAANE1 DIXMAANG DIXMAANI1 DIXMAANK DIXMAANM1 DIXMAANO DIXON3DQ EG1
EGGCRATE EIGENBLS ELATVIDU EXP2B EXPLIN2 EXPQUAD GAUSSIAN GROWTHLS HART6 HATFLDB HATFLDFL
HEART6LS HIMMELBB HIMMELBF HIMMELBH HS1 HS38 HS3 HS4 HUMPS KOWOSB LANCZOS1LS LANCZOS3LS
LEVYMONT6 LEVYMONT8 LEVYMONT LOGHAIRY LSC1LS MARATOSB MDHOLE MEYER3 MGH10LS MISRA1DLS
n10FOLDTRLS NCVXBQP2 NONCVXU2 NONDIA OSCIGRAD OSLBQP PALMER5B PALMER5E PALMER6C PALMER7A
PALMER7E PALMER8C PENALTY1 PFIT1LS PFIT3LS POWELLBC POWELLSG POWER PRICE3B PSPDOC QING QUDLIN
RAT43LS RECIPELS ROSENBRTU SANTALS SCOSINE SENSORS SIMBQP SINEVAL SINQUAD SISSER SPARSINE
SSCOSINE STREG THURBERLS TORSION2 TORSION6 TRIDIA WAYSEA1B WAYSEA2B YFIT ZANGWIL2
""".split()  # noqa: SIM905

CACHE = Path(__file__).parents[1] / "build" / "cutest_reference.json"


def _lowest(name: str) -> dict[str, float]:
    """Run three of SciPy's methods far beyond their defaults. A lower value may exist."""
    problem = Problem(name, np.nan)
    values = [problem.f0]
    runs = [("L-BFGS-B", {"ftol": 0, "gtol": 1e-10, "maxcor": 40, "maxfun": 2000})]
    runs += [("SLSQP", {"ftol": 1e-16, "maxiter": 300})]
    runs += [
        ("TNC", {"ftol": 0, "gtol": 1e-10, "maxfun": 500})
        if problem.bounds
        else ("BFGS", {"gtol": 1e-10, "maxiter": 500})
    ]
    for method, options in runs:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            result = scipy.optimize.minimize(
                problem.fg,
                problem.x0,
                method=method,
                jac=True,
                bounds=problem.bounds,
                options=options,
            )
            values.append(problem.fg(np.clip(result.x, problem.lower, problem.upper))[0])
    best = min(value for value in values if np.isfinite(value))
    return {"n": problem.x0.size, "bounded": problem.bounds is not None, "best_f": float(best)}


def references(names: list[str], pool: Executor) -> list[dict]:
    """Return a row for each name. They take minutes to compute, and so are kept under build/."""
    known = json.loads(CACHE.read_text()) if CACHE.exists() else {}
    missing = [name for name in names if name not in known]
    known |= zip(missing, pool.map(_lowest, missing), strict=True)
    CACHE.parent.mkdir(exist_ok=True)
    CACHE.write_text(json.dumps(known))
    return [{"name": name} | known[name] for name in names]
