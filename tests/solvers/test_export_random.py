"""Other solvers against `solve`, on seeded random scenarios. EPIPLAN_CASES asks for more of each kind.

Among hundreds, SCIP calls a worse plan optimal now and then. That is its own rounding, if it finds ours
with other settings.
"""

import os

import pytest
import random_models
from other_solvers import assert_agrees, highs, scip


def seeds(first, count):
    return range(first, first + int(os.environ.get("EPIPLAN_CASES", count)))


@pytest.mark.parametrize("seed", seeds(0, 60))
def test_highs_reaches_our_optimum_step_by_step(seed, tmp_path):
    flags = random_models.write(seed, tmp_path)
    assert_agrees(highs, tmp_path / ["model.mps", "model.lp"][seed % 2], tmp_path, *flags)


@pytest.mark.parametrize("seed", seeds(10_000, 16))
def test_highs_reaches_our_optimum_among_whole_plans(seed, tmp_path):
    flags = random_models.write(seed, tmp_path, is_curved=seed % 2 == 0)
    assert_agrees(highs, tmp_path / "model.mps", tmp_path, *flags, formulation="plans")


@pytest.mark.parametrize("seed", seeds(20_000, 24))
def test_scip_reaches_our_optimum(seed, tmp_path):
    flags = random_models.write(seed, tmp_path, is_curved=seed % 2 == 0)
    assert_agrees(scip, tmp_path / "model.nl", tmp_path, *flags, tolerance=1e-5)
