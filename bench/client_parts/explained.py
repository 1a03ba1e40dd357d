"""Why each test that passes with SciPy fails with the patch, where that is no fault."""

_LOOSE = (
    "pins SciPy's iterates: it wants more digits of x than the fit's tolerance gives, and the two "
    "values of f agree to 1e-6"
)

# Pairs of a regular expression for the test's name, and the reason.
EXPLAINED = [
    # scikit-learn
    (
        r"test_logistic_regression_callback_support\[0\]",
        "documented: maxiter=0 makes no iteration, where SciPy makes one",
    ),
    (
        r"test_gpc.py::test_warning_bounds",
        "pins SciPy's iterates: it counts warnings about which bounds a nearly flat fit ends on",
    ),
    (
        r"test_lbfgs_(classification|regression)_maxfun",
        "pins SciPy's iterates: it wants a limit of 10 calls to be reached, but the fit converges",
    ),
    (
        r"test_calibration.py::test_parallel_execution",
        "documented: worker processes are not patched, and it compares their fits with this one's",
    ),
    # statsmodels
    (r"TestGeneralizedPoisson_p1::test_fit_regularized", _LOOSE),
    (r"test_conditional_mnlogit_[23]d", _LOOSE),
    (r"test_ordinal_model.py::TestLogitModel::test_(basic|postestimation)", _LOOSE),
    (r"test_ordinal_model.py::TestProbitModel::test_(basic|offset)", _LOOSE),
    (r"test_ordinal_model.py::TestLogitBinary::test_attributes", _LOOSE),
    (r"test_innovations_mle_statespace_nonconsecutive", _LOOSE),
    (r"test_damping_trend_zero", _LOOSE),
    (
        r"test_conditional.py::test_logit_formula",
        "pins SciPy's iterates: f has no minimum and both fits fail, but this one ends lower, so "
        "near an overflow that the package finds no covariance",
    ),
    # lmfit
    (r"test_final_parameter_values", _LOOSE),
    (
        r"test_confidence_leastsq|test_least_squares_jacobian$",
        "pins SciPy's count: it wants more than 5 calls, and gets 5",
    ),
    (r"test_least_squares_solver_options", "pins SciPy's wording: 'Iteration' in a table's head"),
    (
        r"test_itercb_reset_abort\[leastsq\]",
        "pins SciPy's iterates: SciPy stops short of two bounds, at a higher cost. On the bounds, "
        "lmfit's change of variables makes the Jacobian singular, so there are no error bars",
    ),
]
