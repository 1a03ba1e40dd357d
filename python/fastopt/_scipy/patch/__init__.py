"""Routes calls of SciPy's optimizers to fastopt."""
