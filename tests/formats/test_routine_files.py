"""Routine files, and how their trips and logs are laid out in time."""

import numpy as np
import pytest
from pytest import approx
from routines import FAST, SATURDAY, WEEK_TOML, day_ahead, hourly_file, week

import echem_charge as ec
from echem_charge.formats.routine_file import EXAMPLE, build_routine, read_routine
from echem_charge.usage.timeline import Drive, Stay, Timeline

LOG = """driver,plug_in,plug_out,energy_kwh
a,2026-01-05 18:00,2026-01-06 07:00,10
b,2026-01-05 19:00,2026-01-06 09:00,30
a,2026-01-08 18:00,2026-01-09 07:00,20
"""


def timeline(*trips, **changes):
    return Timeline(build_routine(week(*trips, **changes)))


def driven_kwh(schedule):
    return sum(event.energy_kwh for event in schedule.events if isinstance(event, Drive))


def logged(tmp_path, text=LOG, **keys):
    (tmp_path / "log.csv").write_text(text)
    return timeline(routine={"trips": None, "log": str(tmp_path / "log.csv"), **keys})


@pytest.mark.parametrize(
    ("start", "hours"), [("2026-01-05", 168), ("2026-03-23", 167), ("2026-10-19", 169)]
)
def test_events_fill_the_span_and_follow_the_local_clock(start, hours):
    night_out = {"weekdays": "sat", "leave": "20:00", "back": "09:00", "energy_kwh": 6}
    schedule = timeline(night_out, routine={"start": start})
    starts_s, ends_s = np.transpose([(event.start_s, event.end_s) for event in schedule.events])
    assert [*starts_s, 3600 * hours] == approx([0, *ends_s])
    assert driven_kwh(schedule) == approx(66)
    assert f"{schedule.local(schedule.events[-1].start_s):%a %H:%M}" == "Sun 09:00"
    at_home_s = sum(
        event.end_s - event.start_s for event in schedule.events if isinstance(event, Stay)
    )
    assert 3600 * schedule.hours.sum() == approx(at_home_s)


def test_a_weekly_trip_over_the_end_of_the_span_counts_once():
    away = {"weekdays": "sun", "leave": "12:00", "back": "05:00", "energy_kwh": 30}
    assert driven_kwh(timeline(away)) == approx(90)


def test_a_speed_trace_gives_the_energy_of_its_road_load(tmp_path):
    (tmp_path / "road.csv").write_text(
        "time_s,speed_m_per_s\n" + "".join(f"{t},25\n" for t in range(1801))
    )
    trip = {"dates": "2026-01-10", "leave": "09:00", "back": "12:00"}
    trip["trace"] = str(tmp_path / "road.csv")
    once, twice = (driven_kwh(timeline(trip | {"repeats": n})) - 60 for n in (1, 2))
    assert 10 < 100 * once / 90 < 22 and twice == approx(2 * once, rel=0.02)
    assert driven_kwh(timeline(trip | {"energy_kwh": 5})) == approx(65)


def test_a_log_drives_what_each_session_took(tmp_path):
    schedule = logged(tmp_path, driver="a")
    assert driven_kwh(schedule) == approx(0.92 * 30)
    assert schedule.hours.sum() == approx(26)


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        (LOG, {}, "2 drivers. Set routine.driver"),
        (LOG, {"driver": "c"}, "no driver 'c'"),
        (LOG.replace("b,", "a,"), {}, "row 3 begins before that in row 2"),
        (LOG.replace(",20\n", ",lots\n"), {"driver": "a"}, "row 4"),
        (LOG, {"driver": "a", "start": "2027-01-04"}, "no session in the 7 days"),
    ],
)
def test_a_bad_log_is_named(tmp_path, text, keys, message):
    with pytest.raises(ec.InputError, match=message):
        logged(tmp_path, text, **keys)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (week(SATURDAY | {"dates": "2026-01-07"}), r"2026-01-07 \(routine.trips.1\) leaves before"),
        (week(SATURDAY | {"driving_minutes": 700}), "away for 600 minutes"),
        (week(SATURDAY | {"weekdays": "sun"}), "trips.1: give either weekdays or dates"),
        (week(SATURDAY | {"fast_charge": FAST | {"kw": 50000}}), "for 50000 W write 50"),
        (week(routine={"reserve_soc": 15}), "for 15% write 0.15"),
        (week(routine={"trips": None}), "give either"),
        (week(routine={"habits": [{"name": "to_80"}]}), "two habits are called"),
        (week(routine={"start": "Monday"}), "start"),
        (week(session={}), "it is a scenario"),
        (week(variants=[{"battery": {}}]), "needs a name"),
        (week(variants=[{"name": "x", "battery": {"cel": "lfp"}}]), "variant 'x'.*Did you mean"),
        (week(format_version=2), "newer"),
    ],
)
def test_bad_input_is_named(tables, message):
    with pytest.raises(ec.InputError, match=message):
        ec.run_routine(tables)


def test_prices_that_end_too_soon_are_named(tmp_path):
    prices = hourly_file(tmp_path / "short.csv", "price_per_kwh", day_ahead(5))
    with pytest.raises(ec.InputError, match=r"short.csv.*2026-01-09T23:00.*row 120"):
        ec.run_routine(week(tariff={"file": prices}))


def test_a_variant_changes_only_what_it_names(tmp_path):
    hourly_file(tmp_path / "prices.csv", "price_per_kwh", day_ahead(7))
    (tmp_path / "week.toml").write_text(f"""{WEEK_TOML}
[[variants]]
name = "spot"
tariff = {{ file = "prices.csv" }}
[[variants]]
name = "far"
battery = {{ cell = "lfp" }}
routine.add_trips = [{{ weekdays = "sat", leave = "09:00", back = "19:00", energy_kwh = 40 }}]
""")
    routine = read_routine(tmp_path / "week.toml")
    spot, far = routine.variants.values()
    assert spot.tariff.series and not spot.tariff.periods and spot.routine == routine.routine
    assert (far.battery.cell.name, far.battery.price, far.tariff) == ("lfp", 8000, routine.tariff)
    assert driven_kwh(Timeline(far)) == approx(100)
    assert build_routine(routine.for_storing().model_dump(mode="json")) == routine.for_storing()


def test_the_example_is_the_stored_version_1(request):
    sample = read_routine(request.path.parents[1] / "samples" / "routine_v1.toml")
    assert driven_kwh(Timeline(sample)) == approx(driven_kwh(Timeline(read_routine(EXAMPLE))))
