"""Nonlinear least squares by many of SciPy's descents, the first from the guess."""
