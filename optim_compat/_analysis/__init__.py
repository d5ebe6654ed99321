"""Readings of a finished search."""
