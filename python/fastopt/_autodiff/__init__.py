"""Derivatives by JAX or PyTorch. Neither is imported until a user names it."""
