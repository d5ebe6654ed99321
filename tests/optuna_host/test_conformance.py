"""Optuna's own suite for samplers."""

import pytest

import optim_compat as oc

pytest_samplers = pytest.importorskip("optuna.testing.pytest_samplers")  # since Optuna 4.8


class TestDirectSampler(
    pytest_samplers.BasicSamplerTestCase,
    pytest_samplers.RelativeSamplerTestCase,
    pytest_samplers.MultiObjectiveSamplerTestCase,
):
    @pytest.fixture
    def sampler(self):
        return lambda: oc.DirectSampler(seed=0)
