"""A mechanism that one small module adds, with nothing else changed, works in the whole loop."""

import numpy as np
import pybamm
import pytest
from nights import RELEASED_M50, VALLEY, hourly, night
from pytest import approx
from weak_particles import MAX_LAM, WeakParticles

import echem_charge as ec
from echem_charge.analysis.lifetimes import lifetimes
from echem_charge.reference import life
from echem_charge.reference.chemistry import chemistry_of
from echem_charge.reference.reference import day_wear
from echem_charge.report.calibration import calibration_report
from echem_charge.report.lifetime import lifetime_report

PLAIN = RELEASED_M50.replace(spread=None)
ANODE_LEFT = "X-averaged negative electrode active material volume fraction"
COARSE_MESH = {"x_n": 6, "x_s": 3, "x_p": 5, "r_n": 6, "r_p": 6}
SLOW = hourly(*[1.55] * 12)
FAST = hourly(6.2, 6.2, 6.2)


def weakened(cell, loss_per_h):
    return cell.replace(extra_mechanisms={"weak_particles": {"weak_loss_per_h": loss_per_h}})


def simulation(cell, model, steps):
    return pybamm.Simulation(
        cell.pybamm_model(model),
        parameter_values=cell.pybamm_parameters(),
        experiment=pybamm.Experiment([steps]),
        var_pts=COARSE_MESH,
    )


WEAK = weakened(PLAIN, 4e-4)


@pytest.fixture(scope="module")
def reference():
    return ec.Reference(night(battery={"cell": WEAK}), "spme")


@pytest.fixture(scope="module")
def surrogate(reference):
    return ec.tune(reference, "map")


@pytest.mark.parametrize("model", ["spm", "dfn"])
def test_pybamm_plays_it_by_its_closed_form(model):
    cell = weakened(PLAIN.calendar_only, 0.5)
    solution = simulation(cell, model, ("Discharge at 4 A for 30 minutes",)).solve(initial_soc=0.9)
    anode_left = solution[ANODE_LEFT].entries
    c_rate = 4 / chemistry_of(cell).capacity_ah
    expected_lam = MAX_LAM * -np.expm1(-0.5 * c_rate**2 * 0.5 / MAX_LAM)
    assert np.log(anode_left[0] / anode_left[-1]) == approx(expected_lam, rel=2e-3)


def test_the_fast_life_is_that_of_skipping_cycles(reference):
    wear = day_wear(reference, FAST)[1]
    skipped = life.fade_by_skipping(wear.simulator, wear.duty_cycle)
    assert wear.total_life_used == approx(skipped.life_used, rel=0.005)
    without = ec.Reference(night(battery={"cell": PLAIN}), "spme").total_life_used(FAST)
    assert wear.total_life_used > 1.3 * without


def test_the_map_is_tuned_to_it_and_survives_a_file(reference, surrogate, tmp_path):
    surrogate.save(tmp_path / "map.json")
    loaded = ec.load_surrogate(tmp_path / "map.json")
    for charge in (SLOW, FAST):
        true_life_used = reference.total_life_used(charge)
        assert loaded.total_life_used(charge) == approx(true_life_used, rel=0.02)


def test_the_planner_pays_for_it_with_a_gentler_charge(surrogate):
    blind = ec.tune(ec.Reference(night(battery={"cell": PLAIN}), "spme"), "map")
    blind_plan = ec.optimize(blind.scenario, blind)
    plan = ec.optimize(surrogate.scenario, surrogate)
    assert plan.power_kw.max() < 0.8 * blind_plan.power_kw.max()

    reference = ec.Reference(surrogate.scenario, "spme")
    assert reference.evaluate(plan).total_cost < reference.evaluate(blind_plan).total_cost


def test_the_report_names_it():
    scenario = night(battery={"cell": WEAK}, tariff=VALLEY)
    page = lifetime_report(lifetimes(scenario, "spm", [], FAST, None))
    assert WeakParticles.title in page


def test_a_cell_file_holds_it(tmp_path):
    WEAK.save(tmp_path / "cell.toml")
    assert "[extra_mechanisms.weak_particles]" in (tmp_path / "cell.toml").read_text()
    loaded = ec.Cell.load(tmp_path / "cell.toml")
    assert loaded == WEAK and loaded.fingerprint == WEAK.fingerprint != PLAIN.fingerprint


def test_calibrate_recovers_its_constant(tmp_path):
    true_loss_per_h = 6e-4
    # Capacity alone cannot tell two causes of lost material apart, so this cell has only one.
    no_other_lam = {name: 0.0 for name, _ in PLAIN.cycling if "_loss_" in name}
    known = weakened(PLAIN.replace(cycling=no_other_lam), true_loss_per_h)
    lines = [
        "test,temperature_c,cell_temperature_c,v_min,v_max,charge_c,discharge_c,cycles,capacity"
    ]
    for c_rate in (0.2, 0.7, 1.5):
        steps = (f"Discharge at {c_rate}C until 3.0 V", "Charge at 0.2C until 4.1 V")
        capacity = ec.age(simulation(known, "spme", steps), cycles=600, initial_soc=0.7).capacity
        duty = f"{c_rate}C,25,25,3.0,4.1,0.2,{c_rate}"
        lines += [f"{duty},{cycle},{capacity[cycle]:.4f}" for cycle in range(0, 601, 100)]
    (tmp_path / "cycled.csv").write_text("\n".join(lines))

    # The truth is twenty times the prior, and the base's own value is not used.
    fit = ec.calibrate(weakened(PLAIN, 0.0), cycling=tmp_path / "cycled.csv", check_up_cycles=0)

    found = fit.cycling.constants["weak_loss_per_h"]
    assert found.value == approx(true_loss_per_h, rel=0.2)
    assert found.low < true_loss_per_h < found.high
    assert fit.cell.extra_mechanisms["weak_particles"].weak_loss_per_h == found.value
    assert WeakParticles.summary.replace("'", "&#39;") in calibration_report(fit)
