"""``curve_fit`` against SciPy's, on NIST's certified problems and on everyday models."""
