"""The two short examples run, and reach a sensible score."""

import runpy

import pytest


@pytest.mark.parametrize("name", ["tune_with_optuna", "tune_with_sklearn"])
def test_example(name, capsys):
    runpy.run_module(f"examples.{name}", run_name="__main__")
    accuracy = capsys.readouterr().out.split(" with ")[0].split()[-1]
    assert float(accuracy) > 0.95
