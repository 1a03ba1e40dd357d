"""Objectives whose rows are spread over Dask's workers. Needs the ``dask`` extra."""

try:
    import dask.array as _  # noqa: F401
except ImportError as error:
    raise ImportError('fastopt.dask needs Dask: pip install "dask[array,distributed]"') from error

from ._objectives import Huber, LeastSquares, Logistic, Multinomial, Poisson, Tweedie

__all__ = ["Huber", "LeastSquares", "Logistic", "Multinomial", "Poisson", "Tweedie"]
