"""Runs Optuna's installed tests of samplers on `OptunaSampler`.

    python benchmarks/optuna_tests.py

Arguments go to pytest.
"""

import sys

import pytest
from optuna.testing import pytest_samplers

import dptcfa


class TestOptunaSampler(
    pytest_samplers.BasicSamplerTestCase,
    pytest_samplers.RelativeSamplerTestCase,
    pytest_samplers.MultiObjectiveSamplerTestCase,
):
    @pytest.fixture
    def sampler(self):
        return lambda: dptcfa.OptunaSampler(seed=1)


if __name__ == "__main__":
    sys.exit(pytest.main([__file__, "--quiet", "--tb=no", *sys.argv[1:]]))
