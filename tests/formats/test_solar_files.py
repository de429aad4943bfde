"""When a solar table gives power: its nights, outages, energies, zones and typical years."""

from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from pytest import approx
from routines import week
from solar_tables import (
    BERLIN,
    DAY_KW,
    FIRST,
    TWO_DAYS_KW,
    kw,
    kwh_so_far,
    kwh_today,
    moments,
    on_the_17th,
    read,
    table,
)
from table_forms import DATED_FORMS, table_bytes, write

from echem_charge.core.errors import InputError
from echem_charge.formats.routine_file import build_routine
from echem_charge.formats.solar import read_solar

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.mark.parametrize("form", DATED_FORMS)
def test_every_form_reads_alike(tmp_path, form):
    rows = [[when.replace(tzinfo=BERLIN), 1000 * kw(when)] for when in moments() if kw(when)]
    text = table_bytes([("time", ""), ("export", "Wh")], rows, DATED_FORMS[form])
    decimal = DATED_FORMS[form].decimal
    assert read(tmp_path, text, decimal=decimal)[0] == approx(TWO_DAYS_KW)


@pytest.mark.parametrize("minutes", [5, 60])
@pytest.mark.parametrize("night", [None, "", "unavailable", "n/a", "#N/A", "#VALUE!", "-9999"])
def test_a_night_with_no_values_is_zero(tmp_path, minutes, night):
    text = table("surplus_kw", lambda when: kw(when) or night, moments(minutes))
    hourly_kw, warnings = read(tmp_path, text)
    assert hourly_kw == approx(TWO_DAYS_KW) and "taken as 0 kW" in warnings


def test_the_nights_before_the_first_row_and_after_the_last_are_zero(tmp_path):
    times = moments(days=2, first=datetime(2026, 6, 16))
    text = table("surplus_kw", lambda when: kw(when) or None, times)
    assert read(tmp_path, text)[0] == approx(TWO_DAYS_KW)


def test_an_inverter_may_wake_later_on_one_day(tmp_path):
    text = table("pv_kw", lambda when: None if on_the_17th(when, 7, 7) else kw(when) or None)
    assert read(tmp_path, text)[0][24 + 6 : 24 + 9] == approx([0, 0, 1.5])


@pytest.mark.parametrize("night", [None, 0])
@pytest.mark.parametrize("blank", [None, "", "unknown", "-999", "999.9"])
@pytest.mark.parametrize(
    ("hours", "missing_from"),
    [((12, 12), "10:00"), ((11, 14), "09:00"), ((15, 23), "13:00"), ((0, 23), "06:00")],
)
def test_an_outage_by_day_is_named(tmp_path, night, blank, hours, missing_from):
    text = table(
        "surplus_kw", lambda when: blank if on_the_17th(when, *hours) else kw(when) or night
    )
    with pytest.raises(InputError, match=f"missing from 2026-06-17T{missing_from}"):
        read(tmp_path, text)
    assert read(tmp_path, text, start=FIRST)[0] == approx(TWO_DAYS_KW)


def test_a_few_missing_minutes_are_held_with_a_warning(tmp_path):
    lost = datetime(2026, 6, 16, 12, 20)
    text = table("surplus_kw", lambda when: None if when == lost else kw(when), moments(10))
    hourly_kw, warnings = read(tmp_path, text)
    assert hourly_kw == approx(TWO_DAYS_KW) and "held until the next" in warnings


def test_days_beyond_the_file_are_missing(tmp_path):
    with pytest.raises(InputError, match="missing from 2026-06-19"):
        read(tmp_path, table("surplus_kw", kw), start=datetime(2026, 6, 18))


def test_999_watts_among_thousands_is_a_power(tmp_path):
    text = table("surplus_w", lambda when: 999 if when.hour == 7 else 1000 * kw(when))
    assert read(tmp_path, text)[0][7] == approx(0.999)


def test_a_log_of_changes_holds_each_power_until_the_next(tmp_path):
    times = [when + timedelta(minutes=minute) for when in moments() for minute in (0, 7, 19)]
    times = [when for when in times if kw(when) or (when.hour, when.minute) == (19, 0)]
    text = table("state", lambda when: 1000 * kw(when), times)
    assert read(tmp_path, text, unit="W")[0] == approx(TWO_DAYS_KW)


def test_a_schedule_of_jumps_is_read_as_written(tmp_path):
    jumps = {"15 08": 3, "15 16": 0, "16 08": 3, "16 16": 0, "17 12": 2, "17 14": 0, "18 08": 3}
    rows = (f"2026-06-{when}:00,{power_kw}" for when, power_kw in jumps.items())
    hourly_kw, _ = read(tmp_path, "\n".join(["time,surplus_kw", *rows]))
    assert hourly_kw == approx([0] * 8 + [3] * 8 + [0] * 20 + [2] * 2 + [0] * 10)


@pytest.mark.parametrize("minutes", [5, 15, 30, 60])
@pytest.mark.parametrize(("header", "per_kwh"), [("Exported (Wh)", 1000), ("feed_in_kwh", 1)])
@pytest.mark.parametrize("night", [None, 0])
def test_energy_in_each_interval(tmp_path, minutes, header, per_kwh, night):
    text = table(header, lambda when: kw(when) * per_kwh * minutes / 60 or night, moments(minutes))
    assert read(tmp_path, text)[0] == approx(TWO_DAYS_KW)


def test_energy_up_to_each_end(tmp_path):
    text = table("export_kwh", lambda when: kw(when - timedelta(minutes=30)) / 2, moments(30))
    assert read(tmp_path, text.replace("time", "interval end"))[0] == approx(TWO_DAYS_KW)


def test_energy_whose_step_changes(tmp_path):
    change = datetime(2026, 6, 17)
    times = moments(days=2) + moments(15, days=2, first=change)
    text = table("export_kwh", lambda when: kw(when) / (1 if when < change else 4), times)
    assert read(tmp_path, text)[0] == approx(TWO_DAYS_KW)


def test_flat_energies_that_grow_each_day_are_no_meter(tmp_path):
    text = table("export_kwh", lambda when: when.day - 14 if 10 <= when.hour < 15 else 0)
    assert read(tmp_path, text)[0].sum() == approx(5 * 2 + 5 * 3)


def is_awake(moment):
    return 7 <= moment.hour <= 19


TOTALS = {
    "lifetime": lambda when: 5000 + kwh_so_far(when),
    "from zero": kwh_so_far,
    "lifetime by day": lambda when: 5000 + kwh_so_far(when) if is_awake(when) else None,
    "lifetime, 0 asleep": lambda when: 5000 + kwh_so_far(when) if is_awake(when) else 0,
    "lifetime, unavailable": lambda when: 5000 + kwh_so_far(when) if is_awake(when) else "unknown",
    "daily": kwh_today,
    "daily by day": lambda when: kwh_today(when) or None if is_awake(when) else None,
    "daily, 0 asleep": lambda when: kwh_today(when) if is_awake(when) else 0,
}


@pytest.mark.parametrize("minutes", [15, 60])
@pytest.mark.parametrize("kind", TOTALS)
def test_running_totals(tmp_path, kind, minutes):
    hourly_kw, warnings = read(tmp_path, table("Export (kWh)", TOTALS[kind], moments(minutes)))
    assert hourly_kw == approx(TWO_DAYS_KW) and "running total" in warnings


def test_an_outage_of_a_meter_is_a_gap_and_no_spike(tmp_path):
    text = table("export_kwh", lambda when: None if on_the_17th(when, 12, 23) else kwh_so_far(when))
    with pytest.raises(InputError, match="missing from 2026-06-17T09:00"):
        read(tmp_path, text)
    assert read(tmp_path, text, start=FIRST)[0] == approx(TWO_DAYS_KW)


def test_times_with_no_zone_get_a_warning_unless_one_is_given(tmp_path):
    text = table("surplus_kw", kw)
    assert "the routine's, Europe/Berlin, was assumed" in read(tmp_path, text)[1]
    assert read(tmp_path, text, timezone="Europe/Berlin")[1] == ""


@pytest.mark.parametrize(
    "top",
    [
        "time (UTC)",
        "Timestamp GMT",
        "dateutc",
        "Time (Z)",
        "utcTime",
        "# All times are UTC\ntime",
        "Timestamps are in UTC\ntime",
        "Zeitangaben in UTC\nZeit",
    ],
)
def test_a_file_that_says_utc_is_in_utc(tmp_path, top):
    text = table("surplus_kw", lambda when: kw(when + timedelta(hours=2)))
    hourly_kw, warnings = read(tmp_path, text.replace("time", top))
    assert hourly_kw == approx(TWO_DAYS_KW) and warnings == ""


@pytest.mark.parametrize("zone", ["America/Phoenix", "America/Denver"])
def test_the_routines_zone_settles_a_winter_name(tmp_path, zone):
    text = table("surplus_kw", kw).replace("time", "time (MST)")
    assert read(tmp_path, text, zone=ZoneInfo(zone))[0] == approx(TWO_DAYS_KW)


TYPICAL_FORMS = {
    "parts": ("Month,Day,Hour", "{0.month},{0.day},{0.hour}"),
    "named month": ("Time stamp", '"{0:%b} {0.day}, {0:%I:%M %p}"'),
    "dotted": ("Zeit", "{0:%d.%m. %H:%M}"),
    "slashed": ("Date/Time", "{0:%m/%d  %H:%M:%S}"),
}


def typical_year(form, night=0):
    header, stamp = TYPICAL_FORMS[form]
    times = moments(days=365, first=datetime(2019, 1, 1))
    rows = (f"{stamp.format(when)},{kw(when)}" for when in times if kw(when) or night == 0)
    return "\n".join([f"{header},AC System Output (kW)", *rows])


@pytest.mark.parametrize("form", TYPICAL_FORMS)
def test_a_typical_year_is_on_standard_time(tmp_path, form):
    hourly_kw, warnings = read(tmp_path, typical_year(form))
    assert hourly_kw == approx(np.roll(TWO_DAYS_KW, 1)) and "standard time" in warnings


@pytest.mark.parametrize("start", [datetime(2026, 12, 31), datetime(2028, 2, 28)])
def test_a_typical_year_without_nights_serves_any_dates(tmp_path, start):
    assert read(tmp_path, typical_year("dotted", night=None), start)[0] == approx(TWO_DAYS_KW)


def test_a_typical_year_in_utc(tmp_path):
    text = typical_year("parts").replace("Hour", "Hour (UTC)")
    assert read(tmp_path, text)[0] == approx(np.roll(TWO_DAYS_KW, 2))


def test_months_from_different_years_are_a_typical_year(tmp_path):
    times = moments(days=31, first=datetime(2011, 5, 1)) + moments(
        days=30, first=datetime(2007, 6, 1)
    )
    text = table("pv_kw", lambda when: kw(when) or None, times)
    assert read(tmp_path, text, zone=ZoneInfo("America/Phoenix"))[0] == approx(TWO_DAYS_KW)


def test_power_at_midnight_gets_a_warning(tmp_path):
    text = table("surplus_kw", lambda when: kw(when + timedelta(hours=12)))
    assert "in the middle of the night" in read(tmp_path, text)[1]


def test_a_routine_stores_what_was_read_and_names_an_outage(tmp_path):
    times = moments(days=7, first=datetime(2026, 1, 5))
    path = write(tmp_path, table("export_kwh", lambda when: kw(when) or None, times))
    stored = build_routine(week(routine={"solar": str(path)})).for_storing()
    assert stored.solar_kw.means(3600 * np.arange(169)) == approx(DAY_KW * 7)
    assert build_routine(stored.model_dump(mode="json")) == stored
    with pytest.raises(InputError, match=r"routine.solar: table.csv: .* from 2026-01-12T07:00"):
        build_routine(week(routine={"solar": str(path), "days": 8}))


def test_hourly_rows_only_for_changes_hold_a_plateau_and_a_dull_day(tmp_path):
    def clipped_kw(when):
        return 0 if when.day == 17 else min(kw(when), 3.75)

    hour = timedelta(hours=1)
    changes = [when for when in moments() if clipped_kw(when) != clipped_kw(when - hour)]
    hourly_kw, warnings = read(tmp_path, table("surplus_kw", clipped_kw, changes))
    assert hourly_kw == approx([*np.minimum(DAY_KW, 3.75), *[0] * 24])
    assert "held until the next" in warnings


def test_a_meter_that_stands_still_exports_nothing(tmp_path):
    assert read(tmp_path, table("export_kwh", lambda _: 1234.5))[0] == approx([0] * 48)


def test_a_total_is_not_mixed_with_powers(tmp_path):
    text = table("PV (kWh),Load (kW)", lambda when: f"{kwh_so_far(when)},0.4")
    with pytest.raises(InputError, match="is a running total, but 'Load"):
        read(tmp_path, text)


@pytest.mark.parametrize("first", [datetime(2026, 3, 26), datetime(2026, 10, 22)])
def test_the_same_hours_of_daylight_through_a_clock_change(tmp_path, first):
    times = moments(days=5, first=first)
    text = table("surplus_kw", lambda when: 3 if 8 <= when.hour < 17 else None, times)
    assert read(tmp_path, text, start=first + timedelta(days=2))[0].sum() == approx(2 * 27)


def cloudy_kw(moment):
    """On the 16th and the 17th, the home exports only in every other hour."""
    return 0 if moment.day in (16, 17) and moment.hour % 2 else kw(moment)


@pytest.mark.parametrize("minutes", [15, 60])
@pytest.mark.parametrize("idle", [None, ""])
@pytest.mark.parametrize("header", ["export_kw", "surplus_kw", "Feed-in (kWh)"])
def test_values_only_while_exporting(tmp_path, minutes, idle, header):
    hours = minutes / 60 if "kWh" in header else 1
    text = table(header, lambda when: cloudy_kw(when) * hours or idle, moments(minutes))
    hourly_kw, warnings = read(tmp_path, text)
    assert hourly_kw == approx([cloudy_kw(when) for when in moments()[24:72]])
    assert "only while the home exports" in warnings


def test_a_marker_outside_the_span_leaves_an_export_sparse(tmp_path):
    marked = datetime(2026, 6, 15, 12)
    text = table("export_kw", lambda when: "-9999" if when == marked else cloudy_kw(when) or None)
    assert read(tmp_path, text)[0] == approx([cloudy_kw(when) for when in moments()[24:72]])
    with pytest.raises(InputError, match="missing from 2026-06-15T10:00"):
        read(tmp_path, text, start=FIRST)


def test_an_export_with_no_zeros_may_skip_a_dull_day(tmp_path):
    text = table("export_kw", lambda when: None if when.day == 17 else kw(when) or None)
    assert read(tmp_path, text)[0] == approx(DAY_KW + [0] * 24)


@pytest.mark.parametrize(("header", "idle"), [("pv_kw", None), ("export_kw", "unavailable")])
def test_production_and_markers_still_have_outages(tmp_path, header, idle):
    text = table(header, lambda when: idle if 11 <= when.hour <= 19 else kw(when) or None)
    with pytest.raises(InputError, match="missing from 2026-06-16T09:00"):
        read(tmp_path, text)


def test_a_lone_day_from_nine_to_three_in_summer_time(tmp_path):
    text = table("pv_kw", kw, moments(first=datetime(2026, 6, 16))[9:15])
    midnight_s = datetime(2026, 6, 16, tzinfo=BERLIN).timestamp()
    span_s = (midnight_s, midnight_s + 86400)
    series = read_solar(write(tmp_path, text), span_s, "Europe/Berlin").series.over(*span_s, "")
    assert series.means(np.array(span_s)) * 24 == approx([sum(DAY_KW[9:15])])


@pytest.mark.parametrize("power_kw", [0, 2, -1])
def test_a_constant_in_a_few_rows_holds(tmp_path, power_kw):
    times = [FIRST, datetime(2026, 6, 19), datetime(2026, 6, 19, 1)]
    text = table("solar_kw", lambda _: power_kw, times)
    assert read(tmp_path, text)[0] == approx([max(power_kw, 0)] * 48)


@pytest.mark.parametrize("base_kw", [0, 0.5])
def test_a_schedule_holds_through_long_steps(tmp_path, base_kw):
    jumps = {0: base_kw, 5: 2, 6: 3, 19: base_kw}
    text = table("surplus_kw", lambda when: jumps.get(when.hour))
    assert read(tmp_path, text)[0] == approx(([base_kw] * 5 + [2] + [3] * 13 + [base_kw] * 5) * 2)
