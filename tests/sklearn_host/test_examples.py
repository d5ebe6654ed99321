"""The short examples run, and reach a sensible score."""

import runpy

import pytest


@pytest.mark.parametrize("name", ["tune_with_optuna", "tune_with_sklearn"])
def test_example(name, capsys):
    runpy.run_module(f"examples.{name}", run_name="__main__")
    accuracy = capsys.readouterr().out.split(" with ")[0].split()[-1]
    assert float(accuracy) > 0.95


@pytest.mark.filterwarnings("ignore::optuna.exceptions.ExperimentalWarning")
def test_two_objectives(capsys, monkeypatch):
    plt = pytest.importorskip("matplotlib.pyplot")
    plt.switch_backend("agg")
    monkeypatch.setattr(plt, "show", lambda: None)
    with plt.rc_context():  # Optuna's plots set a style
        runpy.run_module("examples.tune_two_objectives", run_name="__main__")
    assert plt.gca().get_xlabel() == "Accuracy"
    plt.close("all")
    assert float(capsys.readouterr().out.splitlines()[-1].split()[1]) > 0.9
