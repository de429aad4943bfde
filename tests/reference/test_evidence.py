"""Small versions of the checks in validation/, run by the same code."""

import age_jumping
import balances
import cycler_fit
import numpy as np
import pytest
from plain_night import night

import echem_charge as ec


@pytest.mark.parametrize("model", balances.MODELS)
def test_lithium_charge_energy_and_heat_balance(model):
    gaps, mixing = balances.gaps(model, health=0.85, pieces=30)
    assert max(gaps.values()) < 0.001, gaps
    assert 0.1 < mixing < 0.4


@pytest.mark.parametrize("name", ["Cell785_0p5C_25degC.csv", "Cell785_0p5C_0degC.csv"])
def test_dfn_follows_the_whole_cycler_tests_that_it_was_fitted_to(data, name):
    rows = cycler_fit.errors(ec.Cell.load("lg-m50"), data / "cycler" / name)
    whole = np.array([row[2:] for row in rows if abs(row[1]) > 1])
    assert len(whole) >= 3 and (np.abs(whole).max(axis=0) < [20, 0.04, 0.04]).all()


@pytest.mark.parametrize(
    ("alone", "ambient_c", "c_rate"), [(True, 80, 0.2), (False, 80, 0.2), (False, 0, 0.7)]
)
def test_jumping_between_ages_gives_the_life_of_simulating_every_day(alone, ambient_c, c_rate):
    cell, charge = ec.Cell.load("lg-m50"), age_jumping.CHARGE.replace(c_rate=c_rate)
    scenario = night(cell.calendar_only if alone else cell, ambient_c=ambient_c, soc_target=0.7)
    outcome = ec.Reference(scenario, "spm").evaluate(charge)
    jumped_days = 1 / (outcome.life_used if alone else outcome.total_life_used)
    assert jumped_days == pytest.approx(age_jumping.days_to_end(scenario, charge), rel=0.01)
