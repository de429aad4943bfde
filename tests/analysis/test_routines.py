"""Routines on the reference."""

import json

import numpy as np
import pytest
from duty_lives import spelt_out
from nights import night, on_released_m50
from pytest import approx
from routines import FAST, SATURDAY, WEEK_TOML, week

import echem_charge as ec
from echem_charge.cli import main
from echem_charge.formats.profiles import read_plan
from echem_charge.usage.routine import HABITS

pytestmark = pytest.mark.filterwarnings("ignore::echem_charge.ValidityWarning")
MINE = "<b>mine</b>"


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("routine")
    (folder / "week.toml").write_text(f"""{on_released_m50(WEEK_TOML)}
[[routine.habits]]
name = "{MINE}"
[[variants]]
name = "dearer"
tariff = {{ price_per_kwh = 0.5 }}
""")
    with pytest.raises(SystemExit) as exit_:
        arguments = ["--out", str(folder), "--model", "spm", "--workers", "1"]
        main(["routine", str(folder / "week.toml"), *arguments])
    assert exit_.value.code == 0
    return folder


@pytest.fixture(scope="module")
def result(out):
    return ec.load_result(out / "result.json")


def test_a_duty_that_spells_out_a_habit_has_its_life(result):
    habit, routine = result.habits["to_80"], result.routine
    life = ec.run_duty(
        spelt_out(habit), routine.battery, ambient_c=routine.routine.ambient_c, model="spm"
    )
    assert life.life_years == approx(habit.life_years, rel=0.01)


def test_costs_add_up_and_the_map_agrees(result):
    assert list(result.habits) == [*HABITS, MINE] and result.recommended == "planned"
    for habit in result.habits.values():
        assert habit.total_cost == approx(habit.energy_cost + 8000 / habit.life_years)
        assert 1 < habit.energy_kwh / (60 / 0.92 * 365 / 7) < 1.04
        assert habit.lowest_soc >= 0.147 and habit.missed_trips == 0
        assert habit.years_left == habit.life_years and abs(habit.map_error) < 0.03
    assert result.habits[MINE].total_cost == result.habits["to_80"].total_cost
    assert result.habits["to_100"].life_years < result.habits["to_80"].life_years
    cheapest = result.habits["cheapest_slots"]
    assert cheapest.energy_cost == approx(0.18 * cheapest.energy_kwh, rel=0.01)


def test_a_variant_is_planned_afresh(result):
    dearer, usual = result.variants["dearer"].habits["to_80"], result.habits["to_80"]
    assert dearer.energy_cost == approx(0.5 * usual.energy_kwh)
    assert dearer.life_years == approx(usual.life_years)


def test_the_files(out, result):
    plan, report = read_plan(out / "plan.csv"), (out / "report.html").read_text("utf-8")
    assert plan.start.isoformat() == "2026-01-05T00:00:00+01:00"
    assert plan.edges_s[-1] == 7 * 86400
    assert plan.energy_kwh * 365 / 7 == approx(result.habits["planned"].energy_kwh, rel=0.03)
    assert MINE not in report and "&lt;b&gt;mine" in report and "A fixed limit of" in report
    assert result.to_dict() == json.loads((out / "result.json").read_text())


@pytest.mark.parametrize("cell", ["lfp", "nca"])
def test_a_routine_that_spells_out_a_scenarios_day_has_its_life(cell):
    scenario = night(battery={"cell": cell}, session={"soc_target": 0.8, "step_minutes": 1})
    reference, stored = ec.Reference(scenario, "spm"), {}
    outcome = reference.evaluate(ec.baseline(scenario, ec.tune(reference, "map"), "on_plug_in"))
    for soc in (0.3, 0.8):
        grid = np.linspace(0, 1, reference._player.stored_kwh.size)
        stored[soc] = float(np.interp(soc, grid, reference._player.stored_kwh))
    trip = {"weekdays": "all", "leave": "07:00", "back": "15:00", "driving_minutes": 480}
    tables = week(
        battery={"cell": cell, "energy_kwh": 30},
        charger={"max_kw": 6.6, "min_kw": None, "efficiency": None},
        routine={
            "days": 2,
            "ambient_c": 25,
            "trips": [trip | {"energy_kwh": stored[0.8] - stored[0.3]}],
            "habits": [{"name": "evening", "start": "19:00"}],
        },
    )
    habit = ec.run_routine(tables, "spm").habits["evening"]
    assert habit.life_years == approx(outcome.life_years, rel=0.01)
    assert habit.sei_life_years == approx(outcome.sei_life_years, rel=0.01)


def test_a_missed_trip_is_named_and_a_fast_charge_is_paid_for():
    tables = week(
        SATURDAY | {"energy_kwh": 110, "fast_charge": FAST},
        battery={"cell": "lfp", "state_of_health": 0.9},
        tariff={"price_per_kwh": 0.0},
    )
    with pytest.warns(ec.ValidityWarning, match=r"trip of 2026-01-10 .* kWh short"):
        result = ec.run_routine(tables, "spm")
    for habit in result.habits.values():
        assert habit.missed_trips == 1 and 0 < habit.years_left < habit.life_years
        assert habit.energy_cost == approx(0.6 * 20 * 365 / 7, rel=0.01)
    assert result.reserve_capacity > 1


def test_targets_are_met_on_the_reference_or_named_and_are_stored(tmp_path):
    too_soon = {"dates": "2026-01-06", "leave": "18:00", "back": "19:00", "energy_kwh": 2}
    tables = week(SATURDAY | {"energy_kwh": 20, "soc_target": 0.95}, too_soon | {"soc_target": 1.0})
    with pytest.warns(ec.ValidityWarning, match=r"2026-01-06 .* short of its soc_target of 1\."):
        result = ec.run_routine(tables, "spm")
    for habit in result.habits.values():
        assert np.interp(5 * 24 + 9, habit.week.hours, habit.week.soc) >= 0.949
        assert habit.missed_trips == 1
    (tmp_path / "result.json").write_text(json.dumps(result.to_dict()))
    trips = ec.load_result(tmp_path / "result.json").routine.routine.trips
    assert [trip.soc_target for trip in trips] == [None, 0.95, 1.0]
