"""Nonlinear least squares by many descents, the first from the guess."""
