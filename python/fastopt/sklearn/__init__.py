"""scikit-learn's linear models, fitted by fastopt. Needs the ``sklearn`` extra."""

try:
    from sklearn.utils.validation import validate_data as _  # noqa: F401
except ImportError as error:
    raise ImportError(
        'fastopt.sklearn needs scikit-learn 1.6 or later: pip install "scikit-learn>=1.6"'
    ) from error

from ._generalized import GammaRegressor, PoissonRegressor, TweedieRegressor
from ._least_squares import ElasticNet, Lasso, Ridge
from ._logistic import LogisticRegression

__all__ = [
    "ElasticNet",
    "GammaRegressor",
    "Lasso",
    "LogisticRegression",
    "PoissonRegressor",
    "Ridge",
    "TweedieRegressor",
]
