"""What every one of our mechanisms must keep, in a plain PyBaMM simulation and in the reference."""

import numpy as np
import pybamm
import pytest
from nights import RELEASED_M50, hourly, night
from pytest import approx

import echem_charge as ec
from echem_charge.reference import life
from echem_charge.reference.chemistry import chemistry_of
from echem_charge.reference.reference import day_wear
from echem_charge.reference.storage import lost_in_storage

M50 = ec.Cell.load("lg-m50")
STAGES = {"calendar": M50.calendar_only, "cycling": M50.replace(plating=None), "plating": M50}
SINKS = (
    "Loss of lithium to negative SEI [mol]",
    "Loss of lithium to negative lithium plating [mol]",
    "Loss of lithium due to loss of active material in negative electrode [mol]",
    "Loss of lithium due to loss of active material in positive electrode [mol]",
)
COLD_CYCLE = ("Discharge at 0.5C until 3.0 V", "Charge at 0.7C until 4.2 V")


def simulation(cell, model, steps, **options):
    return pybamm.Simulation(
        cell.pybamm_model(model),
        parameter_values=cell.pybamm_parameters(),
        experiment=pybamm.Experiment([steps], **options),
    )


def change(solution, name):
    return solution[name].entries[-1] - solution[name].entries[0]


@pytest.mark.parametrize("model", ["spm", "spme", "dfn"])
@pytest.mark.parametrize("stage", STAGES)
def test_lithium_is_conserved_and_each_mechanism_takes_some(stage, model):
    cell = STAGES[stage]
    solution = simulation(cell, model, COLD_CYCLE, temperature="0oC").solve(initial_soc=0.9)
    taken = np.array([change(solution, name) for name in SINKS])
    assert taken.sum() == approx(-change(solution, "Total lithium in particles [mol]"), rel=2e-3)
    cracks = cell.cycling is not None
    assert (taken > 1e-9).tolist() == [True, cell.plating is not None, cracks, cracks]


@pytest.mark.parametrize("name", ["lg-m50", "lfp"])
def test_a_rest_gives_the_storage_fit(name):
    cell, days = ec.Cell.load(name), np.array([90.0, 360.0])
    for condition in ((0, 1.0), (40, 0.2)):
        alone = lost_in_storage(cell.calendar_only, *condition, days)
        assert lost_in_storage(cell, *condition, days) == approx(alone, rel=1e-3)


def test_the_sei_cracks_by_its_closed_form():
    """With no calendar ageing, n cycles of one depth add n x depth x rate^2 to u^2."""
    quiet = {name: 0.0 for name, _ in M50.sei if "sqrt" in name}
    plain = dict.fromkeys(dict(M50.cycling), 0.0) | {"film_per_sqrt_cycle": 0.003}
    cell = M50.replace(sei=quiet, cycling=plain, plating=None, extra_mechanisms={})
    outcome = ec.Reference(night(battery={"cell": cell}), "spm").evaluate(hourly(5, 5, 5))
    chemistry = chemistry_of(cell)
    lost = np.linspace(0, chemistry.lli_at_capacity(0.8), 2000)
    per_day = 0.003**2 * (outcome.soc_end - 0.3) * chemistry.capacity(lost)
    days = np.trapezoid(2 * (lost + 0.002) / per_day, lost)
    assert 1 / outcome.total_life_used == approx(days, rel=0.01)


def test_anode_that_is_lost_near_empty_takes_little_lithium_with_it():
    fatigue_alone = dict.fromkeys(dict(M50.cycling), 0.0) | {"anode_loss_per_cycle": 2e-4}
    cell = M50.replace(cycling=fatigue_alone, plating=None, extra_mechanisms={})
    scenario = night(battery={"cell": cell}, session={"soc_start": 0.05, "soc_target": 0.2})
    wear = day_wear(ec.Reference(scenario, "spm"), ec.CCCV(c_rate=0.2))[1]
    skipped = life.fade_by_skipping(wear.simulator, wear.duty_cycle)
    assert wear.total_life_used == approx(skipped.life_used, rel=0.002)


@pytest.mark.parametrize("tables", [("cycling",), ("plating",), ("sei", "plating")])
def test_any_subset_of_the_mechanisms_has_the_life_that_skipping_cycles_gives(tables):
    cell = RELEASED_M50.with_mechanisms(getattr(RELEASED_M50, table) for table in tables)
    # Plating alone needs a hard charge to end a life.
    if tables == ("plating",):
        cell = cell.replace(plating={"onset_mv": 10.0})
    reference = ec.Reference(night(battery={"cell": cell}, session={"ambient_c": 10}), "spme")
    wear = day_wear(reference, ec.CCCV(c_rate=0.3))[1]
    skipped = life.fade_by_skipping(wear.simulator, wear.duty_cycle)
    assert wear.total_life_used == approx(skipped.life_used, rel=0.01)
    assert (wear.life_used > 0) == ("sei" in tables)


def test_age_sees_the_knee_of_a_fast_charge_and_none_in_a_slow_one():
    def pace(c_rate):
        steps = (
            "Discharge at 0.3C until 2.5 V",
            f"Charge at {c_rate}C until 4.2 V",
            "Hold at 4.2 V until C/20",
        )
        aged = ec.age(simulation(M50, "spme", steps), until_capacity=0.8, tolerance=0.02)
        fade = -np.diff(aged.capacity)
        return fade[-2] / fade[fade.size // 3]

    assert pace(0.25) < 1 and pace(0.55) > 2


@pytest.mark.parametrize(
    ("cell", "ambient_c", "c_rate"), [(M50, 25, 0.15), (RELEASED_M50, 5, 0.45)]
)
def test_a_few_ages_give_the_life_that_stepping_every_state_does(cell, ambient_c, c_rate):
    scenario = night(battery={"cell": cell}, session={"ambient_c": ambient_c})
    reference = ec.Reference(scenario, "spme")
    wear = day_wear(reference, ec.CCCV(c_rate=c_rate))[1]
    stepped = life.fade_by_skipping(wear.simulator, wear.duty_cycle)
    assert wear.total_life_used == approx(stepped.life_used, rel=0.004)
    between = np.interp(stepped.cycles, wear.total.cycles, wear.total.capacity)
    assert between == approx(stepped.capacity, abs=0.002)


def test_life_divides_into_calendar_ageing_cycling_and_plating():
    cold = night(session={"ambient_c": 5}, battery={"state_of_health": 0.9})
    slow, fast = (ec.Reference(cold, "spme").lifetime(ec.CCCV(c_rate=c)) for c in (0.08, 0.5))
    assert slow.outcome.plating_life_used < 0.01 * slow.outcome.total_life_used
    assert fast.outcome.plating_life_used > 0.5 * fast.outcome.total_life_used
    unplated = ec.Reference(cold.replace(battery={"cell": STAGES["cycling"]}), "spme")
    assert fast.unplated_years[-1] == approx(
        unplated.evaluate(ec.CCCV(c_rate=0.5)).life_years, rel=0.05
    )
    for lifetime in (slow, fast):
        assert not lifetime.outcome.empirical and lifetime.total_capacity[-1] == approx(
            0.8, abs=1e-3
        )
        gone = np.interp(-0.9, -lifetime.total_capacity, lifetime.total_years)
        assert lifetime.outcome.years_left == approx(lifetime.outcome.life_years - gone, rel=1e-3)


def test_an_aged_pack_has_the_capacity_asked_for_and_has_lost_material():
    simulator = day_wear(ec.Reference(night(), "spm"), hourly(1))[1].simulator
    for health in (0.97, 0.8, 0.62):
        age = simulator.age_of(health)
        assert simulator.capacity(age) == approx(health, abs=1e-5) and age.active.max() < 1


def test_use_outside_the_cycling_tests_is_warned_of():
    def range_warnings(cell, ambient_c, c_rate):
        scenario = night(battery={"cell": cell}, session={"ambient_c": ambient_c})
        warnings = ec.Reference(scenario, "spm").play(ec.CCCV(c_rate=c_rate)).warnings
        return " ".join(warning for warning in warnings if "leaves the cycling tests" in warning)

    assert (
        not range_warnings("lg-m50", 10, 0.2)
        and not range_warnings("lfp", 30, 0.2)
        and not range_warnings("nca", 0, 0.2)
    )
    assert "below their 25 C" in range_warnings("lfp", 10, 0.2)
    assert "above their charge of 0.7C" in range_warnings("lg-m50", 25, 1.0)
