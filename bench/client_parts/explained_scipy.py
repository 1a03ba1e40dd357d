"""Why each of SciPy's own tests fails with the patch."""

_COUNT = "pins SciPy's count of calls, after it has accepted the answer"
_DIGITS = "wants x to 1e-7, which SciPy's steps happen to give. fastopt's differences leave 1e-6"
_ZERO = "wants an x of exactly 0, and gets one under 1e-13"
_OTHER_MINIMUM = "pins SciPy's iterates: the run ends at another minimum that is as low"
_FINITE = "documented: x is always finite, and fun is the finite value there"

# A regular expression for the test's name, one for its error, and the reason. With both, a test
# that begins to fail in another way is no longer explained.
EXPLAINED = [
    (r"Disp::test_(cg|bfgs|ncg|ncg_hessp?)$", r"assert \d+ [=<]= (7|9|10)$", _COUNT),
    (r"Disp::test_neldermead(_initial_simplex)?$", r"assert \d+ == (167|100)$", _COUNT),
    (
        r"::test_full_result$",
        r"line 270",
        f"{_COUNT}. The Jacobian vanishes there, so it is checked",
    ),
    (r"::test_l_bfgs_b$", r"Mismatched elements: \d / 6", "pins SciPy's fourth and fifth points"),
    (r"::test_initial_step_scaling", r"CG 1: ", "pins the length of SciPy's first step"),
    (r"::test_ncg_zero_xtol", r"ACTUAL: \S*9\.42477", _OTHER_MINIMUM),
    (r"TestNewtonCg::test_himmelblau", r"-2\.80511", _OTHER_MINIMUM),
    (r"TestNewToOldSLSQP::test_list_of_problems", r"6 / 6", _OTHER_MINIMUM),
    (r"::test_minimize_(unbounded|equality)_approximated", r"rtol=1e-07", _DIGITS),
    (r"::test_nested_minimization|::test_x_scale_options", r"e-1[4-9] \(ACTUAL\), 0 ", _ZERO),
    (r"::test_gh4555b", r"rtol=2e-07", "wants SciPy's covariance to seven digits, and gets five"),
    (r"::test_issue_9044", r"line 618", "pins SciPy's count of 1 iteration, from a minimum"),
    (
        r"::test_minimize_scalar_success_false",
        r"assert \d+ == 3$",
        "pins SciPy's count of calls, after it has accepted the failure and its message",
    ),
    (r"::test_minimize_l_bfgs_maxls", r"not True", "wants maxls=1 to fail, but the run converges"),
    (r"::test_issue_18882", r"not True", "wants a failure, but the run leaves the singular start"),
    (r"::test_bfgs_infinite", r"assert not array", _FINITE),
    (r"::test_bfgs_nan_return", r"line 989", _FINITE),
    (
        r"::test_minimize_tol_parameter",
        r"slsqp: ",
        "documented: SLSQP without constraints runs BFGS, which a loose tol does not end sooner",
    ),
    (
        r"TestRoot::test_tol_parameter",
        r"hybr: ",
        "documented: however loose tol is, the search goes on until it can confirm a root",
    ),
    (
        r"::test_gh20665_too_many_constraints",
        r"DID NOT RAISE",
        "documented: more equalities than variables are no error",
    ),
    (
        r"::test_warn_mixed_constraints",
        r"DID NOT WARN",
        "wants a warning that SciPy evaluates such a constraint twice, which fastopt does not",
    ),
    (
        r"test_least_squares.py::test_callback$",
        r"line 886",
        "documented: a fit that ends on a plateau makes a second attempt, and keeps the better",
    ),
    (
        r"TestCurveFit::test_pcov",
        r"inf location mismatch",
        "documented: only the undetermined parameters get infinite variances",
    ),
]
