"""Our minimizers beside their peers on public test suites.

Run ``python -m examples.benchmarks.suites --help`` from the repository's root.
"""
