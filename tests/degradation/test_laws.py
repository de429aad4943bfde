"""The pool, fatigue and the exponent of time: by their closed forms, and through whole lives."""

import numpy as np
import pybamm
import pytest
from nights import RELEASED_M50, hourly, night
from pytest import approx

import echem_charge as ec
from echem_charge.degradation.factors import REFERENCE_SEI
from echem_charge.degradation.quadrature import age_weights, cycles_taken, gauss_ages
from echem_charge.degradation.state import INITIAL_SEI
from echem_charge.reference import life
from echem_charge.reference.chemistry import chemistry_of
from echem_charge.reference.reference import day_wear
from echem_charge.reference.storage import lost_in_storage

ONE_PATH = {"potential_per_sqrt_year": 0.0, "lithiation_per_sqrt_year": 0.0}
POOL = {
    "pool_size": 0.1,
    "pool_stoichiometry": 0.1,
    "pool_loss_per_cycle": 0.04,
    "pool_activation_j_per_mol": 0.0,
    "pool_anode_per_lithium": 1.0,
}
FATIGUE = {
    "fatigue_per_cycle": 1e-4,
    "fatigue_activation_j_per_mol": -30e3,
    "fatigue_rate_exponent": 1.0,
    "fatigue_tilt": 1.0,
    "fatigue_at_ends": 2.0,
    "fatigue_on_discharge": 0.5,
}
WITH_ALL = RELEASED_M50.replace(
    sei={"time_exponent": 0.8}, extra_mechanisms={"pool": POOL, "fatigue": FATIGUE}, spread=None
)


def solved(cell, model, *steps, initial_soc):
    simulation = pybamm.Simulation(
        cell.pybamm_model(model),
        parameter_values=cell.pybamm_parameters(),
        experiment=pybamm.Experiment([steps], period="20 seconds"),
        var_pts={"x_n": 6, "x_s": 3, "x_p": 5, "r_n": 6, "r_p": 6},
    )
    return simulation.solve(initial_soc=initial_soc)


@pytest.mark.parametrize("exponent", [0.65, 1.0])
def test_calendar_ageing_on_pybamm_follows_its_power_of_time(exponent):
    cell = RELEASED_M50.calendar_only.replace(sei=ONE_PATH | {"time_exponent": exponent})
    days = np.array([30.0, 365.0, 1460.0])
    power = 1 / exponent
    per_year = cell.sei.solvent_per_sqrt_year**2 * power / 2 * REFERENCE_SEI ** (power - 2)
    sei = (INITIAL_SEI**power + per_year * days / 365) ** exponent
    assert lost_in_storage(cell, 25, 0.8, days) == approx(sei - INITIAL_SEI, rel=4e-3)


@pytest.mark.parametrize("exponent", [0.5, 0.7, 1.0])
def test_the_quadrature_is_exact_for_a_steady_power_of_time(exponent):
    ages = gauss_ages(0.0, 0.2, 3)
    lli = np.array([0.005, 0.05, 0.2])
    power = 1 / exponent
    growth = (ages + INITIAL_SEI) ** (2 - power)
    expected = 2 * exponent * ((lli + INITIAL_SEI) ** power - INITIAL_SEI**power)
    weights = age_weights(ages, 0.0, lli, time_exponent=exponent)
    assert cycles_taken(weights, growth) == approx(expected, rel=1e-9)


@pytest.mark.parametrize("model", ["spm", "dfn"])
def test_the_pool_traps_lithium_that_pybamm_counts_but_that_adds_no_sei(model):
    cell = RELEASED_M50.calendar_only.replace(extra_mechanisms={"pool": POOL})
    steps = ("Discharge at 0.5C until 2.7 V",)
    solution = solved(cell, model, *steps, initial_soc=0.3)
    capacity_ah = chemistry_of(cell).capacity_ah
    stoichiometry = solution["Negative electrode mean stoichiometry"].entries
    per_h = 0.04 * 2.5 / capacity_ah / (2 * 0.1) / (1 + (stoichiometry / 0.1) ** 5)
    trapped_ah = -0.1 * capacity_ah * np.expm1(-np.trapezoid(per_h, solution.t / 3600))

    without = solved(RELEASED_M50.calendar_only, model, *steps, initial_soc=0.3)
    to_sei = "Loss of capacity to negative SEI [A.h]"
    assert solution[to_sei].entries[-1] - without[to_sei].entries[-1] == approx(
        trapped_ah, rel=0.01
    )
    thickness = "X-averaged negative SEI thickness [m]"
    assert solution[thickness].entries[-1] == approx(without[thickness].entries[-1], rel=5e-3)
    accounted_mol = (
        solution["Total lithium in particles [mol]"].entries
        + solution["Total lithium lost to side reactions [mol]"].entries
        + solution[
            "Loss of lithium due to loss of active material in negative electrode [mol]"
        ].entries
    )
    assert np.ptp(accounted_mol) < 0.01 * trapped_ah * 3600 / 96485


def test_fatigue_takes_like_shares_of_both_electrodes_by_weighted_throughput():
    flat = FATIGUE | {"fatigue_per_cycle": 0.01, "fatigue_tilt": 0.0, "fatigue_at_ends": 0.0}
    cell = RELEASED_M50.calendar_only.replace(extra_mechanisms={"fatigue": flat})
    steps = ("Discharge at 4 A for 30 minutes", "Charge at 2 A for 30 minutes")
    solution = solved(cell, "spm", *steps, initial_soc=0.8)
    discharge_c, charge_c = np.array([4, 2]) / chemistry_of(cell).capacity_ah
    expected = 0.01 / 2 * 0.5 * (0.5 * discharge_c**2 + charge_c**2)
    for side in ("negative", "positive"):
        left = solution[f"X-averaged {side} electrode active material volume fraction"].entries
        assert np.log(left[0] / left[-1]) == approx(expected, rel=5e-3)


@pytest.fixture(scope="module", params=[0.3, 0.03], ids=["shallow", "deep"])
def reference(request):
    session = {"soc_start": request.param, "soc_target": request.param + 0.6}
    return ec.Reference(night(battery={"cell": WITH_ALL}, session=session), "spm")


def test_the_fast_lives_are_those_of_skipping_cycles(reference):
    wear = day_wear(reference, hourly(*[1.5] * 12))[1]
    skipped = life.fade_by_skipping(wear.simulator, wear.duty_cycle)
    assert wear.total_life_used == approx(skipped.life_used, rel=0.01)
    early = np.interp(0.1 * skipped.cycles[-1], wear.total.cycles, wear.total.lli)
    assert early == approx(
        np.interp(0.1 * skipped.cycles[-1], skipped.cycles, skipped.lli), rel=0.02
    )

    alone = ec.Reference(
        reference.scenario.replace(battery={"cell": WITH_ALL.calendar_only}), "spm"
    )
    wear_alone = day_wear(alone, hourly(*[1.5] * 12))[1]
    skipped = life.fade_by_skipping(wear_alone.simulator, wear_alone.duty_cycle)
    assert wear.life_used == approx(skipped.life_used, rel=0.01)


def test_the_map_follows_every_mechanism(reference):
    surrogate = ec.tune(reference, "map")
    for charge in (hourly(*[1.5] * 12), hourly(*[0] * 7, *[3.6] * 5), hourly(4.5, 4.5, 4.5, 4.5)):
        assert surrogate.life_used(charge) == approx(reference.life_used(charge), rel=0.01)
        true_total = reference.total_life_used(charge)
        assert surrogate.total_life_used(charge) == approx(true_total, rel=0.015)


def test_a_released_cell_keeps_its_form_whatever_constants_the_laws_have_gained():
    assert "time_exponent" not in repr(RELEASED_M50.sei)
    assert "empty_stoichiometry" not in RELEASED_M50.model_dump()["cycling"]
    assert RELEASED_M50.has_ensemble
    assert {member.sei.time_exponent for member in RELEASED_M50.ensemble} == {0.5}
    assert RELEASED_M50.replace(sei={"time_exponent": 0.6}).fingerprint != RELEASED_M50.fingerprint
