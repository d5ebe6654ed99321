import optuna
import pytest

import optim_compat as oc


@pytest.fixture(autouse=True)
def quiet_optuna():
    level = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    yield
    optuna.logging.set_verbosity(level)


@pytest.fixture
def new_study():
    def create(method="surrogate", seed=0, **arguments):
        return optuna.create_study(sampler=oc.DirectSampler(method, seed=seed), **arguments)

    return create


@pytest.fixture
def distinct():
    return lambda study: len({tuple(sorted(trial.params.items())) for trial in study.trials})
