"""`soc_target` on a trip: the least SOC at that departure, and at no other."""

import json

import pytest
from routines import FAST, SATURDAY, choices, walked, week

import echem_charge as ec
from echem_charge.formats.routine_file import build_routine
from echem_charge.usage.routine import HABITS
from echem_charge.usage.timeline import Drive

OUTING = SATURDAY | {"energy_kwh": 24}
SUNDAYS = {"name": "sundays", "soc_limit": 0.7, "start": "22:00", "weekdays": ["sun"]}


def departure_socs(tables, habit):
    """The SOC on leaving home, by the trip's label."""
    socs = {}
    for step in walked(tables, habit)[0]:
        if isinstance(step.event, Drive):
            socs.setdefault(step.event.label, step.soc_start)
    return socs


@pytest.mark.parametrize("habit", ["to_80", "cheapest_slots", "when_low", "planned", "sundays"])
@pytest.mark.parametrize("soc_target", [0.92, 1.0])
def test_that_departure_meets_it_and_the_others_do_not(habit, soc_target):
    tables = week(OUTING | {"soc_target": soc_target}, routine={"habits": [SUNDAYS]})
    socs = departure_socs(tables, habit)
    assert min(soc_target, 0.996) <= socs.pop("2026-01-10 (routine.trips.1)") < soc_target + 0.012
    assert len(socs) == 5 and max(socs.values()) < 0.81


def test_a_habit_that_charges_higher_still_does():
    tables = week(OUTING | {"soc_target": 0.5})
    assert departure_socs(tables, "to_80") == departure_socs(week(OUTING), "to_80")


@pytest.mark.parametrize("habit", ["to_80", "planned"])
@pytest.mark.parametrize(
    "trip",
    [
        {"fast_charge": FAST},
        {"energy_kwh": 0},
        {"dates": "2026-01-05", "leave": "00:00", "back": "01:00", "energy_kwh": 2},
        {"dates": "2026-01-06", "leave": "17:30", "back": "20:00", "energy_kwh": 2},
    ],
    ids=["fast charge", "no driving", "as the span begins", "straight after another trip"],
)
def test_other_kinds_of_departure(habit, trip):
    # Straight after the day's 12 kWh, even a pack that set out full is below 0.8.
    soc_target = 0.7 if trip.get("leave") == "17:30" else 0.9
    tables = week(OUTING | {"soc_target": soc_target} | trip)
    (soc,) = [soc for label, soc in departure_socs(tables, habit).items() if "trips.1" in label]
    assert soc >= soc_target
    assert choices(tables).merit(habit).missed_trips == 0


def test_the_plan_exports_nothing_that_the_target_needs():
    dear_morning = [
        {"start": "07:00", "end": "09:00", "price_per_kwh": 0.3, "export_price_per_kwh": 2}
    ]
    tariff = {"price_per_kwh": 0.3, "export_price_per_kwh": 0, "periods": dear_morning}
    tables = week(OUTING | {"soc_target": 0.95}, tariff=tariff, charger={"export_kw": 11})
    assert departure_socs(tables, "planned")["2026-01-10 (routine.trips.1)"] >= 0.95


@pytest.mark.parametrize("habit", HABITS)
def test_one_that_cannot_be_met_is_a_missed_trip(habit):
    evening = {"dates": "2026-01-06", "leave": "18:00", "back": "20:00", "soc_target": 1.0}
    assert choices(week(OUTING | evening)).merit(habit).missed_trips == 1


@pytest.mark.parametrize(
    ("soc_target", "message"),
    [(90, r"trips\.1\.soc_target.*for 90% write 0\.9"), (0.1, "0.1 is below reserve_soc 0.15")],
)
def test_one_out_of_range_is_refused(soc_target, message):
    with pytest.raises(ec.InputError, match=message):
        build_routine(week(OUTING | {"soc_target": soc_target}))


def test_it_is_stored_only_where_it_is_given():
    routine = build_routine(week(OUTING | {"soc_target": 0.9}))
    stored = json.loads(routine.for_storing().model_dump_json())
    assert ["soc_target" in trip for trip in stored["routine"]["trips"]] == [False, True]
    assert build_routine(stored) == routine
