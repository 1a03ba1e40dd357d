"""What theory proves about each method, checked at every iterate of the compiled code.

g is the gradient, f is L-smooth and mu-strongly convex, kappa = L/mu, R = |x0 - x*|,
D = f(x0) - f*, q = (sqrt(kappa) - 1)/(sqrt(kappa) + 1), and t counts iterations from 0.
"""
