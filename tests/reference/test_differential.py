"""A few of the random experiments of `validation/differential.py`."""

from dataclasses import replace

import pytest
from differential import compare, compare_age, estimate_over_error, plain_life
from random_experiments import draw

# Every kind of cycle, on the SPM for speed.
SEEDS = [1, 4, 11, 14, 15, 38, 39, 48, 63, 104, 259, 597]


def test_the_seeds_cover_every_kind_of_cycle():
    kinds = {draw(seed).kind for seed in SEEDS}
    assert kinds == {"cycling", "drifting", "topping_up", "dated", "anything"}


@pytest.mark.parametrize("seed", SEEDS)
def test_nothing_differs_from_pybamm_in_silence(seed):
    of_age, of_play = compare(seed)
    assert of_age.verdict in ("agrees", "warns") and estimate_over_error(of_age) >= 0.5, draw(seed)
    assert of_play.verdict in ("agrees", "warns", "refused"), draw(seed)
    assert of_age.lithium_error < 0.01, draw(seed)


def test_a_difference_is_seen():
    drawn = draw(48)
    warmer = replace(drawn, ambient_c=drawn.ambient_c + 2)
    assert compare_age(drawn, plain_life(warmer)).verdict == "SILENT"
