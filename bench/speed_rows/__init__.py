"""The rows of bench/speed.py. A row takes a `Race` and yields lines of the table."""

from functools import partial

from . import batch, footprint, linear_cg, logistic, models, native, newton, overhead

ROWS = {
    "stream": native.stream,
    "lbfgs-small": overhead.small_lbfgs,
    "nonlinear-cg": overhead.nonlinear_cg,
    "bfgs": overhead.bfgs,
    "lbfgs-large": partial(overhead.large_lbfgs, bounded=False),
    "lbfgs-bounds": partial(overhead.large_lbfgs, bounded=True),
    "cpp-2": partial(native.lbfgs, n=2, target=1),
    "cpp-100": partial(native.lbfgs, n=100, target=1.5),
    "cpp-1e4": partial(native.lbfgs, n=10_000, target=2.5),
    "cpp-1e6": partial(native.lbfgs, n=1_000_000, target=4),
    "cg-1138_bus": partial(linear_cg.real_matrix, name="1138_bus", target=4),
    "cg-bodyy6": partial(linear_cg.real_matrix, name="bodyy6", target=2),
    "cg-ic": linear_cg.incomplete_cholesky,
    "cg-laplacian": linear_cg.large_laplacian,
    **{name: partial(models.fit, name=name) for name in models.TASKS},
    "gradient": logistic.gradient,
    "hessian": logistic.hessian,
    "cholesky": newton.cholesky,
    "batch-compiled": batch.compiled,
    "batch-numpy": batch.vectorized,
    "batch-memory": batch.peak_memory,
    "growth-lbfgs": footprint.lbfgs_growth,
    "growth-cg": footprint.cg_growth,
    "growth-logistic": footprint.logistic_growth,
    "zero-copy": footprint.zero_copy,
    "blas": overhead.threaded_blas,
    "import": footprint.import_time,
    "kernels": native.kernels,
}
