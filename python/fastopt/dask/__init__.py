"""Objectives whose rows are spread over Dask's workers. Needs the ``dask`` extra."""

try:
    import dask.array as _  # noqa: F401
except ImportError as error:
    raise ImportError('fastopt.dask needs Dask: pip install "dask[array,distributed]"') from error

from ._objectives import LeastSquares, Logistic

__all__ = ["LeastSquares", "Logistic"]
