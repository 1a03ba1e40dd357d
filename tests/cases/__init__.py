"""Inputs that trip optimizers: each test stands for a kind of fault, in every method."""
