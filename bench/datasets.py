"""Real data for the benchmarks, read from the directory that FASTOPT_DATA names.

It holds LIBSVM files under ``libsvm/`` and Matrix Market files under ``spd/``, plain or
compressed with gzip or bzip2.
"""

import os
from pathlib import Path

import numpy as np
import scipy.io
import scipy.sparse
from sklearn.datasets import load_svmlight_file


class MissingDataError(FileNotFoundError):
    """FASTOPT_DATA is unset, or its directory lacks the file."""


def _locate(name: str) -> Path:
    root = os.environ.get("FASTOPT_DATA")
    if not root:
        raise MissingDataError(f"needs {name}: FASTOPT_DATA is not set")
    for suffix in ("", ".gz", ".bz2"):
        path = Path(root, name + suffix)
        if path.is_file():
            return path
    raise MissingDataError(f"needs {name}: it is not under FASTOPT_DATA ({root})")


def load_libsvm(name: str, *, binary: bool = True) -> tuple[scipy.sparse.csr_matrix, np.ndarray]:
    """Return a LIBSVM set's features, as CSR with 32-bit indices, and its targets.

    If `binary`, the twenty classes of news20 become two: labels over 10 (+1) against the rest (-1).
    """
    features, targets = load_svmlight_file(str(_locate(f"libsvm/{name}")), zero_based=False)
    if name == "news20" and binary:
        targets = np.where(targets > 10, 1.0, -1.0)
    # The reader gives 64-bit indices, which LIBLINEAR refuses.
    features.indices = features.indices.astype(np.int32)
    features.indptr = features.indptr.astype(np.int32)
    return features, targets


def load_spd(name: str) -> scipy.sparse.csr_matrix:
    """Return a symmetric positive definite matrix, with both triangles stored."""
    matrix = scipy.sparse.csr_matrix(scipy.io.mmread(_locate(f"spd/{name}.mtx")))
    matrix.eliminate_zeros()
    return matrix
