"""Optuna's own suite for samplers."""

import pytest
from optuna.testing import pytest_samplers

import optim_compat as oc


class TestDirectSampler(
    pytest_samplers.BasicSamplerTestCase,
    pytest_samplers.RelativeSamplerTestCase,
    pytest_samplers.MultiObjectiveSamplerTestCase,
):
    @pytest.fixture
    def sampler(self):
        return lambda: oc.DirectSampler(seed=0)
