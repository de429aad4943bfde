"""The fast life and its quadrature, against closed forms."""

import numpy as np
import pytest
from pytest import approx

from echem_charge.degradation.damage import Damage, KneeChanges, ProcessTotal, smooth_changes
from echem_charge.degradation.life import cycles_to_end, integrate_life
from echem_charge.degradation.mechanism import Knee, Process
from echem_charge.degradation.mechanism_set import MechanismSet
from echem_charge.degradation.quadrature import (
    age_weights,
    cycles_taken,
    gauss_ages,
    midpoint_weights,
)
from echem_charge.degradation.state import (
    INITIAL_SEI,
    LAM_ANODE,
    NEW_CELL,
    PLATED,
    DegradationState,
)

AGES = np.array([[0.02], [0.1], [0.18]])
NO_GROWTH = np.zeros_like(AGES)
END_LLI = 0.2


def changes_by(calendar_growth, totals):
    """With no mechanism to say otherwise, calendar ageing goes as the root of time."""
    state = DegradationState.with_sei_alone(AGES)
    return smooth_changes(MechanismSet([]), state, calendar_growth, totals)


def cycles_of_life(smooth, knees=()):
    damage = Damage(DegradationState(NEW_CELL), AGES, smooth, list(knees))
    cycles, state = integrate_life(damage, 1.1 * END_LLI, 40)
    return cycles_to_end(cycles, END_LLI - state.lli)


@pytest.mark.parametrize("rooted", [True, False])
def test_quadrature_gives_the_life_of_a_known_growth(rooted):
    ages, slope = gauss_ages(0.0, 0.2, 3, rooted), 3.0
    days = cycles_taken(age_weights(ages, 0.0, 0.2, rooted), 1e-5 / (1 + slope * ages))
    exact = 2e5 * (0.2**2 / 2 * (1 + slope * INITIAL_SEI) + slope * 0.2**3 / 3 + INITIAL_SEI * 0.2)
    assert days == approx(exact, rel=1e-9)


def test_weights_keep_their_digits_for_as_many_ages_as_they_take():
    ends = np.array([0.0, 0.0705, END_LLI])
    exact = (ends + INITIAL_SEI) ** 2 - INITIAL_SEI**2
    ages = gauss_ages(0.0, END_LLI, 12)
    assert age_weights(ages, 0.0, ends).sum(axis=-1) == approx(exact, rel=1e-6)
    edges = np.linspace(0.0, END_LLI, 201)
    assert midpoint_weights(edges, ends).sum(axis=-1) == approx(exact, rel=1e-12)
    with pytest.raises(ValueError, match="too many"):
        age_weights(gauss_ages(0.0, END_LLI, 13), 0.0, END_LLI)


def test_with_calendar_ageing_alone_the_fast_life_is_the_quadrature():
    def growth(lli):
        return 1e-5 * (1 - 2 * lli)

    ages = gauss_ages(0.0, END_LLI, 3)
    by_quadrature = cycles_taken(age_weights(ages, 0.0, END_LLI), growth(ages))
    assert cycles_of_life(changes_by(growth(AGES), [])) == approx([by_quadrature], rel=1e-3)


def test_lost_material_takes_its_lithium_with_it_in_each_case():
    process = Process(rate_per_h=None, yields={LAM_ANODE: 1.0})
    lam_per_cycle = np.array([1e-4, 2e-4])
    total = ProcessTotal(lam_per_cycle + NO_GROWTH, anode_lithium=0.6)
    cycles = cycles_of_life(changes_by(NO_GROWTH, [(process, total)]))
    assert cycles == approx(END_LLI / (0.6 * lam_per_cycle), rel=1e-3)


def test_a_knee_runs_away_as_its_exponential_does():
    first_rate, log_slope = 1e-5, 20.0
    knee = Knee(driver=lambda state: state.plated, log_slope=log_slope)
    process = Process(rate_per_h=None, yields={PLATED: 1.0}, knee=knee)
    amounts = first_rate * np.exp(log_slope * AGES)
    changes = KneeChanges.of(process, AGES, amounts, ProcessTotal(amounts))
    exact = -np.expm1(-log_slope * END_LLI) / (log_slope * first_rate)
    assert cycles_of_life(changes_by(NO_GROWTH, []), [changes]) == approx([exact], rel=1e-3)
