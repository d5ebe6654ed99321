"""The slider's cost, hidden constraints, optimization cases and command line."""

import json
import pickle
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.image import imread
from numpy.testing import assert_allclose

from examples.slider import design, study
from examples.slider.__main__ import main
from examples.slider.bearing import Flight
from examples.slider.reynolds import BearingError

pytestmark = pytest.mark.slow

NEAR_TARGET = np.array([280.0, 1160.0])


@pytest.fixture(scope="module")
def simulator():
    return design.Simulator(0.5)


@pytest.fixture(scope="module")
def solved():
    return {}


@pytest.fixture
def _shared_solves(solved, monkeypatch):
    """Solve each film once, as the cases try many of the same designs."""
    solve = design.solve_flight

    def solve_once(*arguments):
        if (key := hash(pickle.dumps(arguments))) not in solved:
            solved[key] = solve(*arguments)
        return solved[key]

    monkeypatch.setattr(design, "solve_flight", solve_once)


def flight_at(height, pitch=170, roll=0, stiffness=(1, 1, 1), suction=3):
    attitude = np.array([height * 1e-9, pitch * 1e-6, roll * 1e-6])
    return Flight(attitude, np.empty(0), np.diag(stiffness), suction * design.GRAM_FORCE, 1)


def test_cost_terms_follow_their_definitions():
    prototype = [flight_at(7)] * 3
    flights = [
        flight_at(4, pitch=245, roll=-10, stiffness=(2, 4, 0.5), suction=4.25),
        flight_at(6, pitch=70, roll=0, stiffness=(2, 4, 0.5)),
        flight_at(10, roll=2, stiffness=(2, 4, 0.5)),
    ]
    terms = design.cost_terms(flights, prototype)
    assert list(terms) == list(design.WEIGHTS)
    assert_allclose(list(terms.values()), [6, 3, 0.8, 1, 1.5, 0.5, 0.25, 2, 0.25])
    assert design.cost(flights, prototype) == pytest.approx(9 * 3 + 12.3)


@pytest.mark.parametrize(
    ("height", "roll", "loose", "strict"),
    [
        (5, 9, True, True),
        (5, -11, True, False),
        (5, 31, False, False),
        (3.9, 0, True, False),
        (6.1, 0, True, False),
        (1.9, 0, False, False),
        (10.1, 0, False, False),
    ],
)
def test_limits_are_the_papers(height, roll, loose, strict):
    flight = flight_at(height, roll=roll)
    assert (design.LOOSE.admit(flight), design.STRICT.admit(flight)) == (loose, strict)


def test_cost_does_not_depend_on_earlier_designs(simulator):
    objective = design.Objective(simulator, design.UNLIMITED)
    first = objective(NEAR_TARGET)
    objective(np.array([360.0, 1090.0]))
    assert objective(NEAR_TARGET) == first


def test_a_design_is_dropped_at_the_first_track_that_fails(simulator, monkeypatch):
    outer, middle, _ = (design.readings(flight)[0] for flight in simulator.prototype)
    solve, calls = design.solve_flight, []
    monkeypatch.setattr(design, "solve_flight", lambda *args: calls.append(1) or solve(*args))
    for ceiling, solves in (outer - 0.1, 1), ((outer + middle) / 2, 2):
        calls.clear()
        objective = design.Objective(simulator, replace(design.LOOSE, highest=ceiling))
        assert np.isnan(objective(design.PROTOTYPE))
        assert (len(calls), objective.solves, objective.dropped) == (solves, solves, 1)


def test_a_failed_solve_is_a_hidden_constraint(simulator, monkeypatch):
    fly = simulator.fly

    def fail_with_a_long_pad(points):
        if points[1] < 1120:
            raise BearingError("no convergence")
        yield from fly(points)

    monkeypatch.setattr(simulator, "fly", fail_with_a_long_pad)
    outcome = study.run_case(study.CASES["plain"], simulator, maxfev=10)
    assert outcome.unsolved == np.sum(outcome.result.history.x[:, 1] < 1120) > 0
    assert outcome.objective.dropped == 0
    assert outcome.result.x[1] >= 1120


@pytest.mark.usefixtures("_shared_solves")
def test_strict_case_reaches_the_target_with_fewer_solves(simulator):
    outcome = study.run_case(study.CASES["strict"], simulator, maxfev=200)
    assert_allclose([design.readings(flight)[0] for flight in outcome.flights], 5, atol=0.4)
    assert outcome.result.fun == design.cost(outcome.flights, simulator.prototype)
    assert outcome.objective.solves < 3 * outcome.result.nfev
    best_at = np.nanargmin(outcome.result.history.fun) + 1
    assert outcome.designs_to_reach(outcome.result.fun) == best_at
    assert outcome.designs_to_reach(0) is None
    records = np.unique(np.fmin.accumulate(outcome.result.history.fun))[::-1]
    assert [best.cost for best in outcome.objective.improvements] == list(records[records > 0])
    assert outcome.result.partition.sides.min() > study.TOLERANCE / 3


@pytest.mark.usefixtures("_shared_solves")
def test_command_reports_every_case_and_draws_the_pictures(tmp_path, capsys):
    main(["--maxfev", "20", "--refinement", "0.5", "--output", str(tmp_path)])
    results = json.loads((tmp_path / "results.json").read_text())
    report = capsys.readouterr().out
    assert list(results["cases"]) == list(study.CASES)
    for case in results["cases"].values():
        assert case["designs"] == 20
        assert case["best"]["cost"] < results["prototype"]["cost"]
        assert f"{case['best']['cost']:.5f}" in report
        gain = 1 - case["best"]["cost"] / results["prototype"]["cost"]
        assert case["improvement"] == pytest.approx(gain)
    for name in "rails", "pressure", "partitions", "contours", "histories":
        assert imread(tmp_path / f"{name}.png").std() > 0.05


@pytest.mark.usefixtures("_shared_solves")
def test_command_copes_with_no_feasible_design(tmp_path, capsys):
    main(["--maxfev", "1", "--cases", "strict", "--refinement", "0.5", "--output", str(tmp_path)])
    assert "no feasible design" in capsys.readouterr().out
    assert json.loads((tmp_path / "results.json").read_text())["cases"]["strict"]["best"] is None


@pytest.mark.parametrize(
    ("option", "value"),
    [
        ("--maxfev", "0"),
        ("--seed", "-1"),
        ("--refinement", "nan"),
        ("--cases", "lose"),
        ("--output", __file__),
    ],
)
def test_command_names_a_bad_option(option, value, capsys):
    with pytest.raises(SystemExit):
        main([option, value])
    assert option in capsys.readouterr().err.splitlines()[-1]
