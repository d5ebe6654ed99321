"""Our minimizers beside their peers from a start, on exact, rounded and noisy values.

Run ``python -m examples.benchmarks.from_a_start --help`` from the repository's root.
"""
