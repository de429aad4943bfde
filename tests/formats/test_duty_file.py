"""Reading a duty: files, dicts and frames are read rightly by the same rules, or refused."""

import copy
import json
from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from echem_charge.core.errors import InputError
from echem_charge.formats.duty import read_duty
from echem_charge.formats.table.array_cells import ArrayCells
from echem_charge.usage.duty import ASSUMED_AMBIENT_C

HOUR = 3600.0
KWH = 10.0
HOURS = [0, 3600, 7200, 10800]
SOC = [0.2, 0.6, 0.9, 0.5]
MONDAY = datetime(2026, 1, 5)
DATES = [MONDAY + timedelta(hours=hour) for hour in range(4)]
OSLO = ZoneInfo("Europe/Oslo")


def read(source, present_kwh=KWH, **options):
    return read_duty(source, present_kwh, **{"ambient_c": 20, **options})


def refusal(source, present_kwh=KWH, **options):
    with pytest.raises(InputError) as caught:
        read(source, present_kwh, **options)
    return str(caught.value)


def warned(duty, text):
    return any(text in warning for warning in duty.warnings)


def hourly(**columns):
    rows = len(next(iter(columns.values())))
    return {"time_s": HOUR * np.arange(rows), **columns}


def csv_file(folder, columns):
    rows = [columns, *zip(*columns.values(), strict=True)]
    path = folder / "duty.csv"
    path.write_text("".join(",".join(map(str, row)) + "\n" for row in rows), "utf-8")
    return path


@pytest.fixture
def pd():
    return pytest.importorskip("pandas")


@pytest.fixture(params=["dict", "csv", "frame"])
def given(request, tmp_path):
    """Turns columns into each kind of source."""
    if request.param == "frame":
        return pytest.importorskip("pandas").DataFrame
    return dict if request.param == "dict" else lambda columns: csv_file(tmp_path, columns)


# Times


@pytest.mark.parametrize(
    ("header", "times", "options"),
    [
        ("time_s", HOURS, {}),
        ("time_s", [1.7e9 + each for each in HOURS], {}),
        ("time_s", [each - 3600 for each in HOURS], {}),
        ("time_h", [5, 6, 7, 8], {}),
        ("Time (min)", [0, 60, 120, 180], {}),
        ("time_ms", [1000 * each for each in HOURS], {}),
        ("time_s [s]", HOURS, {}),
        ("Total Time (s)", HOURS, {}),
        ("Time (hh:mm:ss)", ["0:00:00", "1:00:00", "2:00:00", "3:00:00"], {}),
        ("hour", [0, 1, 2, 3], {}),
        ("time", [0, 1, 2, 3], {"time_unit": "h"}),
        ("snapshot", [0, 1, 2, 3], {"time_unit": "h"}),
        ("elapsed", [timedelta(seconds=each) for each in HOURS], {}),
    ],
)
def test_elapsed_time_counts_from_its_first_row(given, header, times, options):
    duty = read(given({header: times, "soc": SOC, "note": list("abcd")}), **options)
    assert duty.time_s.tolist() == HOURS
    assert duty.soc.tolist() == SOC
    assert duty.ambient_c.tolist() == [20] * 3
    assert duty.start is None
    assert len(duty.warnings) == ("hh:mm" in header)


@pytest.mark.parametrize("header", ["time", "timestamp", "Date", "datetime", "snapshot", ""])
def test_dates_with_no_zone_are_a_wall_clock(given, header):
    others = {"hour": [7, 8, 9, 7], "t_min": [1, 2, 3, 4], "time_to_full": [timedelta(hours=1)] * 4}
    duty = read(given({header: DATES, "soc": SOC, **others}))
    assert (duty.start, duty.time_s.tolist(), duty.warnings) == (MONDAY, HOURS, ())


@pytest.mark.parametrize("resolution", ["h", "m", "s", "ms", "us", "ns"])
def test_datetime64_of_any_resolution(resolution):
    times = np.array(DATES, dtype=f"datetime64[{resolution}]")
    for column in (times, list(times)):
        duty = read({"time": column, "soc": SOC})
        assert (duty.start, duty.time_s.tolist()) == (MONDAY, HOURS)


def test_days_months_and_unix_time():
    months = np.array(["2026-01", "2026-02", "2026-03"], dtype="datetime64[M]")
    for times in (months, [date(2026, month, 1) for month in (1, 2, 3)]):
        assert (read({"date": times, "soc": SOC[:3]}).time_s / 86400).tolist() == [0, 31, 59]
    for per_second in (1, 1000):
        duty = read({"timestamp": per_second * (1.7e9 + np.array(HOURS)), "soc": SOC})
        assert (duty.start, duty.time_s.tolist()) == (datetime.fromtimestamp(1.7e9, UTC), HOURS)


def test_a_frames_index_is_its_time(pd, tmp_path):
    indexes = pd.DatetimeIndex(DATES), pd.to_timedelta(HOURS, "s"), pd.Index(HOURS, name="time_s")
    for index in indexes:
        frame = pd.DataFrame({"soc": SOC}, index=index)
        frame.to_csv(tmp_path / "frame.csv")
        for source in (frame, frame["soc"], {"soc": frame["soc"]}, tmp_path / "frame.csv"):
            assert read(source).time_s.tolist() == HOURS
    assert "Head one time_s" in refusal(pd.DataFrame({"soc": SOC}))


def test_series_on_different_times_are_not_paired(pd):
    soc = pd.Series(SOC, pd.DatetimeIndex(DATES))
    assert "different times" in refusal({"soc": soc, "ambient_c": soc.shift(1, "h")})


def across(day, step_s):
    """Twelve hours in Oslo, from the evening before a day."""
    first_s = datetime.fromisoformat(day).replace(tzinfo=OSLO).timestamp() - 4 * HOUR
    return [datetime.fromtimestamp(first_s + s, OSLO) for s in range(0, 12 * 3600 + 1, step_s)]


@pytest.mark.parametrize("day", ["2026-03-29", "2026-10-25"])
@pytest.mark.parametrize("step_s", [900, 3600])
def test_a_clock_change_is_crossed_rightly_or_asks_for_the_zone(given, day, step_s):
    zoned = across(day, step_s)
    # At rest, the repeated hour looks like a duplicate.
    soc = [0.5] * len(zoned)
    wall = given({"time": [moment.replace(tzinfo=None) for moment in zoned], "soc": soc})
    assert "`timezone`" in refusal(wall)
    for duty in (read(wall, timezone="Europe/Oslo"), read(given({"time": zoned, "soc": soc}))):
        assert duty.start == zoned[0]
        assert (duty.span_s, set(np.diff(duty.time_s))) == (12 * HOUR, {step_s})


def test_an_uneven_log_that_goes_back_at_a_clock_change_is_not_sorted():
    clocks = ["01:10", "01:47", "02:21", "02:52", "02:08", "02:41", "03:30"]
    log = {"time": [f"2026-10-25 {clock}" for clock in clocks], "soc": np.linspace(0.2, 0.8, 7)}
    assert "`timezone`" in refusal(log)
    assert read(log, timezone="Europe/Oslo").soc.tolist() == log["soc"].tolist()


def test_a_wall_clock_that_never_changes_needs_no_zone():
    times = np.arange("2026-01-01T00", "2027-01-01T00", dtype="datetime64[h]")
    assert read({"time": times, "soc": np.full(8760, 0.5)}).span_s == 8759 * HOUR


def test_times_with_and_without_offsets_are_not_mixed():
    times = [DATES[0].replace(tzinfo=OSLO), *DATES[1:]]
    assert "`timezone`" in refusal({"time": times, "soc": SOC})


@pytest.mark.parametrize("order", [[3, 2, 1, 0], [2, 0, 3, 1], [0, 1, 1, 2, 3], [0, 1, 2, 3, 1]])
@pytest.mark.parametrize(("header", "times"), [("time_s", HOURS), ("time", DATES)])
def test_rows_are_sorted_and_duplicates_dropped(given, order, header, times):
    duty = read(given({header: [times[row] for row in order], "soc": [SOC[row] for row in order]}))
    assert (duty.time_s.tolist(), duty.soc.tolist()) == (HOURS, SOC)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"time_s": [0, 3600, 3600, 7200]}, r"3600 s \(1 h\), and another value"),
        ({"time_s": [0, 3600, np.nan, 7200]}, "(row 2|line 4): 'time_s' has no value"),
        ({"time_s": [0, 1, 2, 3]}, "under a minute.*hours"),
        ({"time_s": [0, 1e9, 2e9, 3e9]}, "over 50.*milliseconds"),
        ({"time_s": [1.7e12 + 1000 * each for each in HOURS]}, "milliseconds"),
        ({"soc": [0.2, np.nan, 0.9, 0.5]}, r"(row 1|line 3): 'soc' has no value at 3600 s"),
        ({"soc": [0.2, np.inf, 0.9, 0.5]}, "(row 1|line 3): 'inf' in 'soc' is not a number"),
        ({"soc": [0.2, True, 0.9, 0.5]}, "'True' in 'soc' is not a number"),
        ({"soc": [0.2, 0.6, "full", 0.5]}, "'full' in 'soc' is not a number"),
        ({"soc": [0.2, 0.6, 1.2, 1.3]}, r"(row 2|line 4): the SOC is 120% at 7200 s \(2 h\)"),
        ({"soc": [1.1, 1.2, 1.3, 0.9]}, "110% at 0 s"),
        ({"soc": [0.2, 0.6, 50, 0.5]}, "5000% at 7200 s"),
        ({"soc": [0.2, -0.01, 0.9, 0.5]}, "-1% at 3600 s"),
        ({"soc": [20, 60, 101, 50]}, "101% at 7200 s"),
        ({"soc": [2, 6, 9, 5]}, "may be an energy.*`unit`"),
        ({"time_s": [0, 3600, 3630, 7200]}, "from 3600 s.*36C, and no cell can follow"),
    ],
)
def test_a_bad_table_is_refused_with_its_place(given, columns, message):
    with pytest.raises(InputError, match=message):
        read(given({"time_s": HOURS, "soc": SOC, **columns}))


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ({"time_s": HOURS, "soc": SOC[:3]}, "'time_s' has 4 values, but 'soc' has 3"),
        ({"time_s": [0], "soc": [0.5]}, "fewer than two rows"),
        ({"time_s": [], "soc": []}, "fewer than two rows"),
        ({"time_s": [0, 0], "soc": [0.5, 0.5]}, "fewer than two rows"),
        ({}, "no columns"),
        ([HOURS, SOC], "a list is not a table"),
        (hourly(soc=np.ones((4, 2))), "shape"),
        (hourly(soc=np.array([True, False])), "not a number"),
        (hourly(soc=np.ma.masked_equal(SOC, 0.9)), "no value at 7200 s"),
        (hourly(pv_power_kw=SOC), "no column holds the SOC or the pack's power"),
        ({"time": [0, 1, 2, 3], "soc": SOC}, "`time_unit`"),
        ({"time": [36000, 39600, 43200, 46800], "soc": SOC}, "`time_unit`"),
        ({"timestamp": [0, 7e8, 1e9, 1.3e9], "soc": SOC}, "`time_unit`"),
        ({"time_s": list("abcd"), "soc": SOC}, "'a' in 'time_s' is not a number"),
        ({"time": np.array([*DATES[:3], "NaT"], "datetime64[s]"), "soc": SOC}, "row 3"),
        (hourly(soc_1=SOC, soc_2=SOC), "more than one column could be the SOC"),
        ({"time_s": [*range(0, 7000, 700), 130, 999], "soc": [0.5] * 12}, "goes back"),
        ({"time": DATES, "soc": SOC, "entity_id": list("abab")}, "a series for each"),
    ],
)
def test_bad_data_from_python_is_refused(source, message):
    assert message in refusal(source)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"soc_start": 50}, "for 50% write 0.5"),
        ({"soc_start": True}, "soc_start must be one finite number"),
        ({"soc_start": 0.5}, "the SOC starts at 0.2"),
        ({"ambient_c": 298.15}, "for 298.15 K write 25"),
        ({"ambient_c": "20"}, "ambient_c must be one finite number"),
        ({"ambient_c": np.nan}, "ambient_c must be one finite number"),
        ({"sign": "up"}, "charge-positive"),
        ({"sheet": "a"}, "Drop `sheet`"),
        ({"column": "other"}, "no column is called 'other'"),
        ({"time_unit": "h"}, "different units"),
    ],
)
def test_bad_options_are_refused(options, message):
    assert message in refusal(hourly(soc=SOC), **options)


def test_a_gap_in_an_even_log_gets_a_warning(given):
    time_h = [*range(10), *range(30, 40)]
    duty = read(given({"time_h": time_h, "soc": np.linspace(0.1, 0.9, 20)}))
    assert warned(duty, "gap of 21 h after 32400 s (9 h)")
    assert read(given({"time_h": [0, 1, 2, 24], "soc": SOC})).warnings == ()


def test_a_file_is_named_in_the_duty_and_its_warnings(tmp_path):
    path = tmp_path / "home.json"
    rows = [{"time": f"{time}", "soc": soc} for time, soc in zip(DATES, SOC, strict=True)]
    path.write_text(json.dumps(rows))
    duty = read_duty(str(path), KWH)
    assert (duty.source, duty.start, duty.soc.tolist()) == ("home.json", MONDAY, SOC)
    assert duty.ambient_c.tolist() == [ASSUMED_AMBIENT_C] * 3
    assert warned(duty, "home.json: No ambient temperature was given")


# SOC


@pytest.mark.parametrize(
    ("header", "scale", "options", "warnings"),
    [
        ("SOC (%)", 100, {}, 0),
        ("soc_pct", 100, {}, 0),
        ("battery_soc_percent", 100, {}, 0),
        ("SoC", 100, {}, 1),
        ("soc", 100, {"unit": "%"}, 0),
        ("soc_kwh", KWH, {}, 0),
        ("State of charge [Wh]", 1000 * KWH, {}, 0),
        ("soc_mwh", KWH / 1000, {}, 0),
        ("state_of_charge", 1, {"soc_start": 0.2}, 0),
        ("state_of_charge", KWH / 1000, {"unit": "MWh"}, 0),
        ("home", KWH, {"column": "home", "unit": "kWh"}, 0),
    ],
)
def test_soc_in_any_unit(given, header, scale, options, warnings):
    duty = read(given(hourly(**{header: scale * np.array(SOC)}, soc_min=[0.1] * 4)), **options)
    assert duty.soc == pytest.approx(SOC)
    assert len(duty.warnings) == warnings


def test_an_soc_whose_unit_is_in_doubt_is_refused():
    assert "MWh" in refusal(hourly(state_of_charge=np.array(SOC) * KWH / 1000))
    assert "headed as a percentage" in refusal(hourly(soc_pct=SOC))


def test_a_solvers_overshoot_is_clipped():
    assert read(hourly(soc=[1.00005, 1.00005, -1e-9])).soc.tolist() == [1, 1, 0]
    assert read(hourly(power_kw=[5.0005, -10.001]), soc_start=0.5).soc.tolist() == [0.5, 1, 0]


def test_a_bad_soc_is_named_by_its_date():
    assert "2026-01-05 02:00" in refusal({"time": DATES, "soc": [0.2, 0.6, 1.2, 0.5]})


@pytest.mark.parametrize("quantum", [0.01, 0.005, 0.001])
@pytest.mark.parametrize("seed", range(8))
def test_a_staircase_has_the_true_current_its_rests_and_its_ambient(quantum, seed):
    random = np.random.default_rng(seed)
    corners_s = HOUR * np.array([0, 4, 10, 13, 16, 24])
    low, high = random.uniform(0.1, 0.3), random.uniform(0.7, 0.9)
    corners = [low, high, high, low, high, high]
    time_s = np.arange(0, corners_s[-1] + 1, random.choice([100, 1000]) * quantum)
    true_soc = np.interp(time_s, corners_s, corners)
    air_c = 15 + 10 * np.sin(time_s / 9000)
    log = {"time_s": time_s, "soc": np.round(true_soc / quantum) * quantum, "ambient_c": air_c}
    duty = read_duty(log, KWH)

    assert warned(duty, f"rounded to {100 * quantum:g}%")
    assert (duty.span_s, *duty.soc[[0, -1]]) == pytest.approx((time_s[-1], *log["soc"][[0, -1]]))
    assert duty.full_cycles == pytest.approx(np.abs(np.diff(log["soc"])).sum() / 2)
    assert np.abs(duty.soc_at(time_s) - true_soc).max() < 1.5 * quantum
    assert np.abs(duty.rate_per_h).max() < 2.2 * (high - low) / 3
    true_heating = (high - low) ** 2 * (1 / 4 + 2 / 3)
    assert duty.rate_per_h**2 @ np.diff(duty.time_s) / HOUR == pytest.approx(true_heating, rel=0.06)
    for rest_h in ([4.1, 9.9], [16.1, 24]):
        assert np.ptp(duty.soc_at(HOUR * np.array(rest_h))) == 0
    mean_c = np.average(duty.ambient_c, weights=np.diff(duty.time_s))
    assert mean_c == pytest.approx(air_c[:-1].mean())
    assert np.ptp(duty.ambient_c[duty.time_s[:-1] > 16 * HOUR]) > 9


def test_a_slow_drain_is_not_a_row_of_rests():
    time_s = np.arange(0, 48 * HOUR + 1, 300)
    duty = read({"time_s": time_s, "soc_pct": np.round(80 - time_s / (3 * HOUR))})
    assert duty.rate_per_h[1:-1] == pytest.approx(-0.01 / 3, rel=0.05)


def test_a_blip_does_not_turn_the_rests_beside_it_into_a_current():
    percent = [*range(40, 50), *[50] * 300, *[49] * 300, *range(48, 38, -1)]
    duty = read({"time_min": np.arange(len(percent)), "soc_pct": percent})
    assert duty.soc_at(60 * np.array([15, 305, 315, 605])) == pytest.approx([0.5, 0.5, 0.49, 0.49])


@pytest.mark.parametrize(
    ("step_s", "soc"),
    [
        (600, [0.5, 0.51, 0.52, *[0.53] * 20, 0.52, 0.51, 0.5]),
        (600, [0.5, 0.5, 0.55, 0.55, 0.6, 0.6, 0.5]),
        (900, [0.5, 0.5, 0.51, 0.51, 0.52, 0.52]),
        (60, [0.5003, 0.5003, 0.51, 0.51, 0.52]),
    ],
)
def test_what_is_no_staircase_is_left_alone(step_s, soc):
    duty = read({"time_s": step_s * np.arange(len(soc)), "soc": soc})
    assert (duty.soc.tolist(), duty.warnings) == (soc, ())


def test_breakpoints_a_quantum_apart_are_no_staircase():
    duty = read({"time_s": [0, 60, 300, 400], "soc": [0.5, 0.51, 0.52, 0.53]})
    assert (duty.time_s.tolist(), duty.warnings) == ([0, 60, 300, 400], ())


def test_a_flickering_sensor_gets_a_warning():
    duty = read({"time_min": np.arange(40), "soc_pct": [50, 51] * 20})
    assert warned(duty, "flipping to and fro by 1%")


# Power


@pytest.mark.parametrize(
    ("columns", "options"),
    [
        ({"power_kw": [2, -1, 0]}, {}),
        ({"Battery power (W)": [2000, -1000, 0], "pv_power_kw": [1, 1, 1]}, {}),
        ({"power_MW": [0.002, -0.001, 0]}, {}),
        ({"power_mw": [0.002, -0.001, 0]}, {}),
        ({"power": [2000, -1000, 0]}, {"unit": "W"}),
        ({"power_kw": [-2, 1, 0]}, {"sign": "discharge-positive"}),
        ({"discharge_kw": [-2, 1, 0]}, {}),
        ({"discharge_kw": [-2, 1, 0]}, {"sign": "discharge-positive"}),
        ({"P_batt": [-2000, 1000, 0], "P_PV": [1, 1, 1], "P_grid": [1, 1, 1]}, {}),
        ({"charge_kw": [2, 0, 0], "discharge_kw": [0, 1, 0]}, {}),
        ({"charge_kw": [2, 0, 0], "discharge_kw": [0, -1, 0]}, {}),
        ({"p_store": [0.002, 0, 0], "p_dispatch": [0, 0.001, 0]}, {"unit": "MW"}),
        ({"soc": [0.1, 0.1, 0.1], "power_kw": [2, -1, 0]}, {"column": "power_kw"}),
        ({"soc_start": [0.5] * 3, "power_kw": [2, -1, 0]}, {}),
    ],
)
def test_power_in_any_unit_and_sign(given, columns, options):
    duty = read(given(hourly(**columns)), soc_start=0.5, **options)
    assert duty.time_s.tolist() == HOURS
    assert duty.soc == pytest.approx([0.5, 0.7, 0.6, 0.6])


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ({"power_kw": [1, 1]}, {"soc_start": None}, "`soc_start` or `--soc-start`"),
        ({"power": [1, 1]}, {}, "`unit`"),
        ({"p": [1, 1]}, {"unit": "kW"}, "`sign`"),
        ({"p_batt_kw": [1, 1]}, {}, "`sign`"),
        ({"discharge_kw": [-1, 0]}, {}, "`sign`"),
        ({"Power (kW, negative = discharge)": [1, -1]}, {}, "`sign`"),
        ({"Power (kW, discharge < 0)": [1, -1]}, {}, "`sign`"),
        ({"charge/discharge power (kW)": [1, -1]}, {}, "`sign`"),
        ({"P_batt": [1, 1]}, {"sign": "charge-positive"}, "by its name"),
        ({"charge_kw": [1, 0], "discharge_to_grid_kw": [0, 1]}, {}, "may be the other"),
        ({"charge_kw": [1, 0], "discharge_kw": [0, 1]}, {"column": "charge_kw"}, "the other"),
        ({"power_in_kw": [1, 0], "power_out_kw": [0, 1]}, {}, "may be the other"),
        ({"power_kw": [1e308, 1e308]}, {}, "too large"),
        ({"net_power_kw": [1, 0]}, {}, "`column`"),
        ({"charge_kw": [1, -1], "discharge_kw": [0, 1]}, {}, "both signs"),
        ({"power_kw": [1, np.nan, 1]}, {}, "row 1: the power has no value"),
        ({"power_kw": [2, 6, 0]}, {}, "rises over 100% at 5400 s (1.5 h)"),
        ({"power_kw": [-2, -2, -4]}, {}, "falls below 0% at 8100 s (2.25 h)"),
    ],
)
def test_a_power_in_doubt_is_refused(columns, options, message):
    assert message in refusal(hourly(**columns), **{"soc_start": 0.5, **options})


@pytest.mark.parametrize(
    ("power_kw", "causes"),
    [
        ([-4, -4, 4, 4], {'sign="discharge-positive"'}),
        ([4000, 4000, -4000, -4000], {"watts"}),
        ([-4000, -4000, 4000, 4000], {"watts", 'sign="discharge-positive"'}),
        ([5, -4.5] * 365, {"losses"}),
        ([5, 5, -5, -5], set()),
    ],
)
def test_leaving_the_range_names_the_likely_cause(power_kw, causes):
    message = refusal(hourly(power_kw=power_kw), soc_start=0.1)
    assert {c for c in ('sign="discharge-positive"', "watts", "losses") if c in message} == causes


def test_a_power_that_no_cell_can_follow_is_refused():
    pulse = {"time_s": [0, 600, 610, 900], "power_kw": [0, 250, 0, 0]}
    assert "from 600 s" in refusal(pulse, soc_start=0.5)
    assert "no cell can follow" in refusal(pulse, soc_start=0.5)


@pytest.mark.parametrize(
    ("time_h", "last_kw", "span_h", "warnings"),
    [
        (range(24), 0.1, 24, 0),
        (range(25), 0.1, 24, 0),
        (range(24), np.nan, 23, 0),
        (range(5), 0.1, 5, 0),
        (range(0, 72, 24), 0.1, 72, 0),
        ([0, 1, 5], 0, 5, 0),
        ([0, 1, 5], 0.1, 5, 1),
    ],
)
def test_how_long_the_last_power_holds(given, time_h, last_kw, span_h, warnings):
    power_kw = [0.1] * (len(time_h) - 1) + [last_kw]
    duty = read(given({"time_h": list(time_h), "power_kw": power_kw}), soc_start=0.1)
    assert (duty.span_s, len(duty.warnings)) == (span_h * HOUR, warnings)
    assert duty.soc[-1] == pytest.approx(0.1 + 0.01 * span_h)


@pytest.mark.parametrize(
    ("day", "rows", "span_h"),
    [
        ("2026-03-29", 23, 23),
        ("2026-03-29", 25, 24),
        ("2026-10-25", 25, 25),
        ("2026-10-25", 26, 25),
    ],
)
def test_a_day_on_which_clocks_change_is_a_whole_day(given, day, rows, span_h):
    first_s = datetime.fromisoformat(day).replace(tzinfo=OSLO).timestamp()
    times = [datetime.fromtimestamp(first_s + HOUR * row, OSLO) for row in range(rows)]
    duty = read(given({"time": times, "power_kw": [0.1] * rows}), soc_start=0.1)
    assert duty.span_s == span_h * HOUR


def test_ends_are_used(given):
    for start, end, times in (("start", "end", DATES), ("time_s", "end_s", HOURS)):
        plan = {start: times[:2], end: [times[1], times[3]], "power_kw": [2, -1]}
        duty = read(given(plan), soc_start=0.5)
        assert duty.time_s.tolist() == [0, 3600, 10800]
        assert duty.soc == pytest.approx([0.5, 0.7, 0.5])
        gap = {**plan, start: [times[0], times[2]]}
        assert "nothing is given from" in refusal(given(gap), soc_start=0.5)
    duty = read(given({"end": DATES[1:], "power_kw": [2, -1, 0]}), soc_start=0.5)
    assert (duty.start, duty.time_s.tolist()) == (MONDAY, HOURS)


@pytest.mark.parametrize("seed", range(10))
def test_the_power_of_any_path_gives_that_path(given, seed):
    random = np.random.default_rng(seed)
    time_s = np.append(0, np.cumsum(random.integers(700, 9000, 30)))
    soc = random.uniform(0, 1, 31)
    power_kw = np.append(KWH * np.diff(soc) / np.diff(time_s) * HOUR, 0)
    duty = read(given({"time_s": time_s, "power_kw": power_kw}), soc_start=soc[0])
    assert duty.time_s.tolist() == time_s.tolist()
    assert duty.soc == pytest.approx(soc, abs=1e-12)


def test_soc_is_preferred_to_power_and_checks_its_sign(given):
    assert read(given(hourly(soc=SOC, power_kw=[4, 3, -4, 0]))).warnings == ()
    opposed = given(hourly(soc=SOC, power_kw=[-4, -3, 4, 0]))
    assert read(opposed).soc.tolist() == SOC
    assert warned(read(opposed), "signs disagree")
    assert read(opposed, sign="discharge-positive").warnings == ()
    assert warned(read(given(hourly(soc_0=[0.5] * 3, power_kw=[1, -1, 0]))), "never changes")


def test_a_result_of_emhass(given):
    result = {
        "timestamp": [moment.replace(tzinfo=OSLO) for moment in DATES],
        **{name: [0.0, 500.0, 900.0, 100.0] for name in ("P_PV", "P_Load", "P_grid")},
        "P_batt": [1000.0, -4000.0, -3000.0, 4000.0],
        "SOC_opt": SOC,
        "soc_deficit_cost": [0.0] * 4,
        "unit_load_cost": [0.2] * 4,
        "optim_status": ["Optimal"] * 4,
    }
    duty = read(given(result))
    assert (duty.soc.tolist(), duty.time_s.tolist(), duty.warnings) == (SOC, HOURS, ())


# Ambient


@pytest.mark.parametrize(
    ("header", "values"),
    [
        ("ambient_c", [10, 20, 30, np.nan]),
        ("temperature_c", [10, 20, 30, 40]),
        ("Ambient (°F)", [50, 68, 86, 0]),
        ("ambient_f", [50, 68, 86, 0]),
        ("ambient_K", [283.15, 293.15, 303.15, 300]),
    ],
)
def test_the_ambient_holds_until_the_next_row(given, header, values):
    source = given(hourly(soc=SOC, cell_temperature_c=[45] * 4, **{header: values}))
    duty = read_duty(source, KWH)
    assert duty.ambient_c == pytest.approx([10, 20, 30])
    assert duty.warnings == ()
    replaced = read(source, ambient_c=5)
    assert replaced.ambient_c.tolist() == [5] * 3
    assert warned(replaced, "was not used")


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ([298.15] * 4, "for 298.15 K write 25"),
        ([20, np.nan, 20, 20], "the ambient temperature has no value at 3600 s"),
        ([True] * 4, "not a number"),
    ],
)
def test_a_bad_ambient_is_refused(given, values, message):
    assert message in refusal(given(hourly(soc=SOC, ambient_c=values)), ambient_c=None)


# The caller's arrays


def test_the_callers_data_is_neither_changed_nor_shared():
    data = hourly(soc=np.array([1.00001, 0.5, 0.2]), ambient_c=np.array([5.0, 6.0, 7.0]))
    before = copy.deepcopy(data)
    duty = read_duty(data, KWH)
    for name, values in data.items():
        assert values.tolist() == before[name].tolist()
        assert not np.shares_memory(values, getattr(duty, name))


def test_arrays_are_not_read_cell_by_cell(pd, monkeypatch):
    asked = []
    get = ArrayCells.__getitem__
    monkeypatch.setattr(ArrayCells, "__getitem__", lambda *args: asked.append(1) or get(*args))
    index = pd.date_range("2026-01-01", periods=8760, freq="h", tz="Europe/Oslo")
    frame = pd.DataFrame({"power_kw": np.tile([1.0, -1.0], 4380), "ambient_c": 20.0}, index)
    for source in (frame, frame.assign(end=index + pd.Timedelta("1h"))):
        assert read_duty(source, KWH, soc_start=0.5).span_s == 8760 * HOUR
    assert 0 < len(asked) < 2000
