"""The SciPy-shaped functions."""
