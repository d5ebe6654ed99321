"""The benchmark harness counts, scores and stores runs as its protocol says."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest

pytest.importorskip("cma")
pytest.importorskip("cocoex")
pytest.importorskip("gkls")
pytest.importorskip("matplotlib")
pytest.importorskip("minionpy")
pytest.importorskip("nlopt")
pytest.importorskip("pymoo")

from examples.benchmarks.suites.__main__ import main
from examples.benchmarks.suites.problems import SUITES, Case, Problem, list_cases
from examples.benchmarks.suites.runner import Record, run_case, run_cases
from examples.benchmarks.suites.solvers import PEERS, QUICK_PEERS, SLOW_PEERS, SOLVERS
from examples.benchmarks.suites.tables import format_suite, mean_ranks, median_cost, score
from examples.benchmarks.suites.task import RunEndedError, Task
from examples.papers.hiwa_functions import FUNCTIONS

pytestmark = pytest.mark.slow

SPHERE = Case("bbob", "f01", 2, 1, 400)


def toy_task(budget=10):
    """Minimize x0, with x1 <= 0 and x2 == 0."""
    problem = Problem(
        lambda x: x.tolist(),
        np.full(3, -20.0),
        np.full(3, 20.0),
        minimum=0.0,
        targets=(10.0, 1.0, 0.1),
        inequalities=1,
        equalities=1,
    )
    return Task(problem, budget)


def test_each_distinct_point_counts_once_whatever_is_called():
    task = toy_task()
    task.fun([15, 0, 0])
    task.inequalities([15, 0, 0])
    assert task.evaluations == 1
    assert task.equalities([15, 2, 3]) == [3]
    assert task.inequalities([15, 4, 3]) == [4]
    assert task.evaluations == 3


def test_the_last_target_ends_the_run():
    task = toy_task()
    for value in (15, 0.5, 5):
        task.fun([value, 0, 0])
    with pytest.raises(RunEndedError):
        task.fun([0.1, 0, 0])
    assert task.hits == [2, 2, 4]


def test_nothing_counts_after_the_budget():
    task = toy_task(budget=1)
    for value in (5, 0):
        with pytest.raises(RunEndedError):
            task.fun([value, 0, 0])
    assert (task.evaluations, task.hits) == (1, [1])


@pytest.mark.parametrize(
    ("point", "hits"),
    [
        ([5, 1e-6, -1e-4], [1]),
        ([5, 2e-6, 0], []),
        ([5, 0, -2e-4], []),
        ([5, -21, 0], []),
        ([np.nan, 0, 0], []),
    ],
)
def test_only_feasible_points_reach_targets(point, hits):
    task = toy_task()
    task.fun(point)
    assert task.hits == hits


def test_a_solver_that_repeats_itself_is_cut_off():
    task = toy_task()
    with pytest.raises(RunEndedError):
        list(map(task.fun, [[15, 0, 0]] * 1000))
    assert task.evaluations == 1


@pytest.mark.parametrize("suite", SUITES)
def test_tuning_and_reporting_share_no_case_or_seed(suite):
    cases = list_cases(suite, "tune") + list_cases(suite, "report")
    assert len({case.seed for case in cases}) == len(cases)


def test_cec_cases_match_pymoo():
    for case in list_cases("cec", quick=True):
        problem = SUITES["cec"].build(case)
        assert len(problem.lower) == case.dimension
        outputs = problem.evaluate(problem.upper)
        assert len(outputs) == 1 + problem.inequalities + problem.equalities


@pytest.mark.parametrize(
    ("name", "optimum", "at_twos"),
    [
        ("rosenbrock", 1.0, 9 * 401),
        ("rastrigin", 0.0, 40),
        ("schwefel", 420.968746, 4189.828872724338 - 20 * math.sin(2**0.5)),
    ],
)
def test_hiwa_functions(name, optimum, at_twos):
    fun = FUNCTIONS[name].fun
    assert fun(np.full(10, optimum)) == pytest.approx(0, abs=1e-9)
    assert fun(np.full(10, 2.0)) == pytest.approx(at_twos)


def test_hiwa_rosenbrock_couples_every_variable_to_the_first():
    assert FUNCTIONS["rosenbrock"].fun(np.array([0.0, 1, 1, 1])) == 300


@pytest.mark.parametrize("name", ["auto", "direct", *QUICK_PEERS])
def test_solvers_make_progress_whatever_their_budget(name):
    long = run_case(SOLVERS[name], SPHERE)
    short = run_case(SOLVERS[name], replace(SPHERE, budget=60))
    assert len(long.hits) >= 20
    assert short.hits == [hit for hit in long.hits if hit <= 60]


@pytest.mark.parametrize("name", ["auto", "direct", *QUICK_PEERS])
@pytest.mark.parametrize("case", [Case("bbob", "f24", 5, 1, 600), Case("cec", "g13", 5, 1, 20)])
def test_solvers_use_up_their_budget(name, case):
    task = Task(SUITES[case.suite].build(case), case.budget)
    with pytest.raises(RunEndedError):
        SOLVERS[name](task, 0)
    assert task.evaluations == case.budget


@pytest.mark.parametrize("name", ["scipy-direct", "nlopt-direct-l"])
def test_compiled_peers_can_be_stopped_at_their_first_point(name):
    centre_is_optimal = Case("cec", "g12", 3, 1, 100)
    assert run_case(PEERS[name], centre_is_optimal).hits == [1]


@pytest.mark.parametrize("name", SLOW_PEERS)
def test_slow_peers_solve_a_sphere_sooner_than_plain_cma_es(name):
    pytest.importorskip("nevergrad")
    case = replace(SPHERE, budget=60)
    assert len(run_case(PEERS[name], case).hits) > len(run_case(PEERS["ipop-cma-es"], case).hits)


def test_slow_peers_run_on_the_short_suite_only(tmp_path):
    budgets = []
    solvers = {"nevergrad": lambda task, seed: budgets.append(task.budget)}
    main(["--suite", "gkls", "bbob-short", "--budget", "30", "--output", str(tmp_path)], solvers)
    assert budgets == [60] * 24 + [150] * 24
    with pytest.raises(SystemExit, match="bbob-short"):
        main(["--suite", "gkls", "--output", str(tmp_path)], solvers)


def test_a_problem_without_targets_keeps_its_gains_to_the_end_of_the_budget(tmp_path):
    case = Case("cec2011", "fm-sound", 6, 1, 5)
    sound = np.array([1, 5, -1.5, 4.8, 2, 4.9])

    def solver(task, seed):
        for miss in (0.1, 0.01, 0.02, 0, 0.03):
            task.fun(sound + miss)
        raise AssertionError("the budget did not end the run")

    [record] = run_cases(solver, [case], store=tmp_path / "runs.json")
    assert [count for count, _ in record.gains] == [1, 2, 4]
    assert record.gains[-1][1] == pytest.approx(0, abs=1e-12)
    [shorter] = run_cases(None, [replace(case, budget=3)], store=tmp_path / "runs.json")
    assert shorter.gains == record.gains[:2]


def test_ranks_compare_medians_within_the_budget_and_tie_at_six_digits():
    def records(*gains):
        return [Record(Case("cec2011", "f", 2, i, 200), [], 0, g) for i, g in enumerate(gains)]

    results = {
        "lucky": records([(1, 0.0)], [(1, 3.0)], [(1, 3.0)]),
        "steady": records(*[[(1, 2.0)]] * 3),
        "late": records(*[[(1, 9.0), (61, 2.0 - 1e-9)]] * 3),
    }
    assert mean_ranks(results, 30).tolist() == [2, 1, 3]
    assert mean_ranks(results, 100).tolist() == [3, 1.5, 1.5]
    assert "| late | 3.0 | 1.5 |" in format_suite("cec2011", results)


def test_scores_and_costs():
    solved, half = Record(SPHERE, [20, 61], 2), Record(SPHERE, [60], 2)
    assert [score([solved, half], budget) for budget in (10, 30, 31)] == [0.25, 0.5, 0.75]
    assert median_cost([solved, solved, half]) == 61
    assert median_cost([solved, half, half]) == math.inf


def test_cec_table_needs_most_seeds_to_call_a_problem_solved():
    def records(**costs):
        return [
            Record(Case("cec", function, 2, seed, 4000), [cost] if cost else [], 1)
            for function, by_seed in costs.items()
            for seed, cost in enumerate(by_seed)
        ]

    results = {
        "mine": records(g06=[10, 30, None], g08=[5, None, None], g11=[9, 9, 9]),
        "restarted-slsqp": records(g06=[20, 20, 20], g08=[None] * 3, g11=[9, 9, 9]),
    }
    text = format_suite("cec", results)
    assert "| mine | 2 | 6/9 | 30 | 1 |" in text
    assert "| mine | 30 (2/3) | - (1/3) | 9 |" in text


def test_stored_runs_serve_any_budget_up_to_their_own(tmp_path):
    budgets = []

    def solver(task, seed):
        budgets.append(task.budget)
        PEERS["scipy-direct"](task, seed)

    for budget in (100, 100, 50, 200):
        case = replace(SPHERE, budget=budget)
        records = run_cases(solver, [case], store=tmp_path / "runs.json")
        assert records == [run_case(PEERS["scipy-direct"], case)]
    assert budgets == [100, 200]


def test_a_store_of_another_format_is_refused(tmp_path):
    store = tmp_path / "runs.json"
    store.write_text(json.dumps({"format": 0}))
    with pytest.raises(ValueError, match="delete it"):
        run_cases(PEERS["scipy-direct"], [SPHERE], store=store)


def test_command_line_reruns_only_what_is_not_a_peer(tmp_path, capsys):
    calls = []
    solvers = {
        "mine": lambda task, seed: calls.append("mine"),
        "scipy-direct": lambda task, seed: calls.append("peer"),
    }
    argv = ["--quick", "--breakdown", "--suite", "gkls", "hiwa", "--output", str(tmp_path)]
    main(argv, solvers)
    main(argv, solvers)
    main([*argv, "--reuse"], solvers)
    assert (calls.count("mine"), calls.count("peer")) == (14, 7)
    text = (tmp_path / "report-quick.md").read_text()
    assert "| a fifth of the paper's | 21697 | 32725 | 25086 |" in text
    assert "| mine | 0.000 | 0.000 |" in capsys.readouterr().out
    assert (tmp_path / "report-quick.png").read_bytes().startswith(b"\x89PNG")
