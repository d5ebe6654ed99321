"""The short examples run, and reach a sensible score."""

import re
import runpy

import pytest


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("tune_with_optuna", r"Accuracy (0\.9[7-9]|1\.0)"),
        ("tune_with_sklearn", r"Test accuracy 0\.9[4-9]"),
    ],
)
def test_example(name, expected, capsys):
    runpy.run_module(f"examples.{name}", run_name="__main__")
    printed = capsys.readouterr().out
    assert re.search(expected, printed)
    assert float(printed.split(" with ")[0].split()[-1]) > 0.95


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
