"""Whole fits with named parameters: `fit`, `fit_jointly`, `fit_likelihood` and their result."""
