"""Habits over weeks, on the map."""

import numpy as np
import pytest
from pytest import approx
from routines import FAST, SATURDAY, choices, day_ahead, hourly_file, walked, week

from echem_charge.analysis.routine.run import _whole_plan
from echem_charge.usage.routine import HABITS
from echem_charge.usage.timeline import Drive, Stay, Stop


def power_kw(tables, habit="planned"):
    """For each minute of the span."""
    steps, simulator = walked(tables, habit)
    plan = _whole_plan(simulator.timeline, steps)
    minutes_s = np.arange(30, plan.edges_s[-1], 60)
    return plan.power_kw[plan.edges_s.searchsorted(minutes_s) - 1]


def by_hour_of_day(kw):
    return kw.reshape(-1, 24, 60).mean(axis=2)


def priced(tmp_path, prices, **changes):
    tariff = {"file": hourly_file(tmp_path / "prices.csv", "price_per_kwh", prices)}
    routine = {"days": len(prices) // 24, **changes.pop("routine", {})}
    return week(tariff=tariff | changes.pop("tariff", {}), routine=routine, **changes)


@pytest.mark.parametrize("habit", ["planned", "cheapest_slots"])
@pytest.mark.parametrize("day", [1, 5, 10])
def test_a_price_changes_nothing_before_it_is_published(tmp_path, habit, day):
    prices = day_ahead(14)
    before = power_kw(priced(tmp_path, prices), habit)
    prices[24 * day :] = np.where(np.arange(24 * (14 - day)) % 24 == 21, -0.5, 0.9)
    after, published = power_kw(priced(tmp_path, prices), habit), 60 * (24 * (day - 1) + 13)
    assert np.array_equal(before[:published], after[:published])
    assert not np.array_equal(before[published:], after[published:])


@pytest.mark.parametrize("cell", ["lg-m50", "nca"])
def test_planned_is_cheapest_and_foresight_is_no_dearer(tmp_path, cell):
    policies = choices(priced(tmp_path, day_ahead(14), battery={"cell": cell}))
    merits = {habit: policies.merit(habit) for habit in HABITS}
    assert {missed for missed, _ in merits.values()} == {0}
    planned = merits.pop("planned").total_cost
    assert planned < 0.97 * min(cost for _, cost in merits.values())
    assert policies.merit("planned", foresight=True).total_cost <= 1.002 * planned


@pytest.mark.parametrize("habit", HABITS)
def test_every_habit_keeps_the_reserve_and_the_chargers_limits(habit):
    limits = [{"start": "17:00", "end": "21:00", "max_kw": 2}]
    tables = week(
        SATURDAY | {"energy_kwh": 46},
        charger={"limits": limits, "max_starts": 1},
        routine={"finish_minutes_before": 45},
    )
    (steps, simulator), kw = walked(tables, habit), power_kw(tables, habit)
    assert min(step.soc_end for step in steps if isinstance(step.event, Drive)) >= 0.148
    assert simulator.shortfalls_kwh(steps) == {}
    assert kw.max() <= 11 and kw[kw != 0].min() >= 1.4
    days = kw.reshape(7, 1440)
    assert days[:, 17 * 60 : 21 * 60].max() <= 2
    assert not days[:5, 6 * 60 + 45 : 17 * 60 + 30].any()
    for step in (step for step in steps if isinstance(step.event, Stay)):
        assert np.sum(np.diff(np.append(0, step.profile.power_kw > 0)) > 0) <= 1


def test_the_simple_habits_do_as_they_are_named():
    tops = {
        habit: [step.soc_start for step in walked(week(), habit)[0] if step.profile is None]
        for habit in HABITS
    }
    assert tops["to_80"] == approx([0.8] * 5, abs=0.003)
    assert tops["cheapest_slots"] == approx([0.8] * 5, abs=0.003)
    assert min(tops["to_100"]) > 0.99
    assert 1 <= np.isclose(tops["when_low"], 0.8, atol=0.003).sum() <= 2
    assert not by_hour_of_day(power_kw(week(), "cheapest_slots"))[:, 6:22].any()
    assert by_hour_of_day(power_kw(week(), "to_80"))[:5, 17] == approx(5.5)


def test_a_habit_of_ones_own_has_its_limit_time_and_days():
    habit = {"name": "mine", "soc_limit": 0.9, "start": "23:15", "weekdays": ["wed", "sun"]}
    tables = week(routine={"habits": [habit]})
    began = np.flatnonzero(np.diff(power_kw(tables, "mine") > 0, prepend=True).astype(int) > 0)
    running = power_kw(tables, "mine")[began] > 0
    assert [divmod(minute, 1440) for minute in began[running]] == [(2, 1395), (6, 1395)]
    assert max(step.soc_end for step in walked(tables, "mine")[0]) == approx(0.9, abs=0.003)


@pytest.mark.parametrize("habit", HABITS)
def test_a_trip_that_no_charge_covers_is_short_by_the_difference(habit):
    steps, simulator = walked(week(SATURDAY | {"energy_kwh": 58}), habit)
    usable_kwh = simulator.stored_kwh(1.0) - simulator.stored_kwh(0.15)
    assert simulator.shortfalls_kwh(steps) == {
        "2026-01-10 (routine.trips.1)": approx(58 - usable_kwh, abs=0.3)
    }


def test_a_fast_charge_gives_its_energy_and_covers_a_longer_trip():
    steps, simulator = walked(week(SATURDAY | {"energy_kwh": 64, "fast_charge": FAST}), "planned")
    (stop,) = (step for step in steps if isinstance(step.event, Stop))
    assert stop.profile.energy_kwh == approx(20, rel=0.01) and stop.profile.power_kw.max() <= 50
    assert simulator.shortfalls_kwh(steps) == {}


@pytest.mark.parametrize(("peak", "exports"), [(0.21, False), (0.9, True)])
def test_it_exports_only_when_that_pays_for_the_wear(peak, exports):
    periods = [{"start": "18:00", "end": "21:00", "price_per_kwh": peak}]
    tables = week(charger={"export_kw": 7}, tariff={"price_per_kwh": 0.18, "periods": periods})
    hourly = by_hour_of_day(power_kw(tables))
    assert (hourly.min() < 0) == exports and hourly.min() >= -7
    assert hourly[:, :18].min() >= 0 and hourly[:, 18:21].max() <= 0
    steps, simulator = walked(tables, "planned")
    assert min(step.soc_end for step in steps) >= 0.148 and not simulator.shortfalls_kwh(steps)


def test_solar_surplus_is_used_at_the_export_price(tmp_path):
    surplus_kw = np.tile(np.where((np.arange(24) >= 10) & (np.arange(24) < 15), 3.0, 0.0), 7)
    solar = hourly_file(tmp_path / "sun.csv", "surplus_kw", surplus_kw)
    tariff = {"price_per_kwh": 0.3, "export_price_per_kwh": 0.02}
    tables = week(tariff=tariff, routine={"solar": solar})
    hourly, (steps, simulator) = by_hour_of_day(power_kw(tables)), walked(tables, "planned")
    assert hourly[5:, 10:15].max() <= 3.4 and hourly[5:, 10:15].sum() > 24
    solar_kwh, closing_kwh = (
        np.minimum(hourly.ravel(), surplus_kw).sum(),
        simulator.closing_move(steps).grid_kwh,
    )
    bill = 0.02 * solar_kwh + 0.3 * (hourly.sum() - solar_kwh + closing_kwh)
    assert simulator.costs(steps).bill == approx(bill, rel=1e-3)


def test_in_the_cold_the_plan_keeps_the_anode_margin():
    tables = week(charger={"max_kw": 43}, battery={"anode_margin_mv": 60})
    lowest_mv = {}
    for habit in ("planned", "to_80"):
        steps, simulator = walked(tables, habit)
        stays = (step for step in steps if isinstance(step.event, Stay))
        paths = [simulator.trajectory(step.event, step.profile, step.soc_start) for step in stays]
        lowest_mv[habit] = 1000 * min(simulator.pack.anode_v(path).min() for path in paths)
    assert lowest_mv["to_80"] < 50 and lowest_mv["planned"] > 58


@pytest.mark.parametrize("habit", HABITS)
def test_a_habit_goes_higher_for_the_way_back_from_a_fast_charge(habit):
    far = SATURDAY | {"energy_kwh": 56, "fast_charge": FAST | {"kwh": 10}}
    assert choices(week(far)).merit(habit).missed_trips == 0


def test_the_plan_does_not_settle_for_a_fast_charge_that_plates():
    policies = choices(week(SATURDAY | {"energy_kwh": 1, "fast_charge": FAST}))
    assert min(HABITS, key=policies.merit) == "planned"


def test_the_plan_exports_when_the_export_file_pays(tmp_path):
    spot = np.full(7 * 24, 0.02)
    spot[24 * 2 + 19] = 2.0
    export_file = hourly_file(tmp_path / "spot.csv", "price_per_kwh", spot)
    tables = week(charger={"export_kw": 7})
    without_file = power_kw(tables, "cheapest_slots")
    tables["tariff"]["export_file"] = export_file
    exporting_hours = np.flatnonzero(by_hour_of_day(power_kw(tables)).ravel() < 0)
    assert exporting_hours.tolist() == [24 * 2 + 19]
    assert np.array_equal(power_kw(tables, "cheapest_slots"), without_file)
