"""Small versions of the checks in validation/, run by the same code."""

import age_jumping
import balances
import measured_charges
import pytest
from plain_night import night

import echem_charge as ec


@pytest.mark.parametrize("model", balances.MODELS)
def test_lithium_charge_energy_and_heat_balance(model):
    gaps, mixing = balances.gaps(model, health=0.85, pieces=30)
    assert max(gaps.values()) < 0.001, gaps
    assert 0.3 < mixing < 0.6


def test_dfn_follows_a_measured_charge_at_25_c(data):
    (charge,) = measured_charges.charges(data / "cycler" / "Cell785_0p5C_25degC.csv")
    rmse_mv, time_error, charge_error, _ = measured_charges.compare(charge)
    assert rmse_mv < 35
    assert max(abs(time_error), abs(charge_error)) < 0.04


def test_dfn_follows_measured_charges_at_0_c_as_documented(data):
    charges = measured_charges.charges(data / "cycler" / "Cell785_0p5C_0degC.csv")
    rmse_mv, time_error, charge_error, _ = zip(*map(measured_charges.compare, charges), strict=True)
    assert max(rmse_mv) < 35
    # One of each is past the 4% that holds at 25 C, as docs/evidence.md says.
    assert time_error == pytest.approx((-0.049, -0.038), abs=0.003)
    assert charge_error == pytest.approx((0.027, 0.044), abs=0.003)


def test_jumping_between_ages_gives_the_life_of_simulating_every_day():
    scenario = night(ambient_c=80)
    jumped_days = 1 / ec.Reference(scenario, "spm").life_used(age_jumping.CHARGE)
    assert jumped_days == pytest.approx(age_jumping.days_to_end(scenario), rel=0.01)
