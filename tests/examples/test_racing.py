"""The racing benchmark: recorded fits are real ones, and a replayed search is the real search."""

import numpy as np
import pytest
from sklearn.linear_model import Ridge
from sklearn.model_selection import cross_val_score

pytest.importorskip("lightgbm")

from examples.benchmarks.tuning.racing import recording, replay, report, tasks

GRID = {"alpha": [1e-3, 1e-2, 0.1, 1.0, 10.0], "fit_intercept": [True, False]}
TASK = tasks.GridTask("ridge", Ridge(), "diabetes", 100, "r2", GRID)


def made_up(seed=0):
    """Has one best setting, on which each fold agrees, and fits that all take a second."""
    grid = {"a": [*range(5)], "b": [*range(5)], "c": [*range(5)]}
    scores = -((np.indices((5, 5, 5)).T - [0.9, 3.2, 1.3]) ** 2).sum(axis=-1).T
    table = np.stack(
        np.broadcast_arrays(scores[..., None] + np.arange(5), 1, scores[..., None]), -1
    )
    return replay.Replay(grid, {1: table, 3: table * [1, 1 / 3, np.nan]}, seed)


def test_a_record_has_the_scores_of_cross_validation():
    table = np.reshape(recording.record(TASK, 1), (5, 2, 5, 3))
    X, y = (each[:100] for each in tasks.load("diabetes"))
    np.testing.assert_allclose(
        table[2, 1, :, 0], cross_val_score(Ridge(0.1, fit_intercept=False), X, y)
    )


@pytest.mark.parametrize("name", replay.SEARCHERS)
def test_a_search_is_charged_for_its_fits(name):
    run = made_up()
    run.budget = 3.9
    with pytest.raises(replay.OutOfTime):
        replay.SEARCHERS[name](run)
    assert run.spent == pytest.approx(4)
    assert (np.diff(run.progress()[1:, 1]) <= 0).all()


def test_random_search_differs_by_seed():
    first_scores = set()
    for run in map(made_up, range(4)):
        run.budget = 0.9
        with pytest.raises(replay.OutOfTime):
            replay.SEARCHERS["RandomizedSearchCV"](run)
        first_scores.add(round(run.complete[0][1], 6))
    assert len(first_scores) > 1


def test_halving_runs_a_third_of_its_candidates_on_all_the_rows():
    replay.halving(run := made_up(), n_candidates=9)
    assert (len(run.complete), run.spent) == (3, pytest.approx(9 / 3 + 3))


def test_the_share_is_where_the_mean_lag_ends():
    lags = np.broadcast_to(0.4 - report.SHARES, (2, 3, len(report.SHARES)))
    assert report._share_and_error(lags) == "0.40 ± 0.00"
    assert report._share_and_error(lags + 1) == "1 or more"
