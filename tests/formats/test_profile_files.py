from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from table_forms import DATED_FORMS, FORMS, night, table_bytes, write

from echem_charge import read_profile
from echem_charge.core.errors import InputError
from echem_charge.formats.drive import read_speed_trace
from echem_charge.formats.profiles import bdf_csv, profile_csv, read_plan
from echem_charge.usage.profile import Profile

HOURS = [
    datetime(2026, 3, 12, 22, tzinfo=ZoneInfo("Europe/Oslo")) + timedelta(hours=k) for k in range(5)
]
POWER_KW = [0, 3.125, 11, -2.5]
CHARGES = {"sign": "charge-positive"}


@pytest.fixture(scope="module")
def scenario():
    return night()


@pytest.mark.parametrize("form", DATED_FORMS)
def test_plan_in_every_form(tmp_path, scenario, form):
    header = [("start", ""), ("end", ""), ("power", "kW")]
    rows = [[HOURS[k], HOURS[k + 1], kw] for k, kw in enumerate(POWER_KW)]
    path = write(tmp_path, table_bytes(header, rows, DATED_FORMS[form]))
    expected = Profile.from_power(POWER_KW).on(scenario)
    assert read_plan(path, timezone="Europe/Oslo") == expected
    assert read_profile(path, scenario, timezone="Europe/Oslo") == expected


@pytest.mark.parametrize("form", FORMS)
def test_cycler_log_in_every_form(tmp_path, scenario, form):
    header = [("Test Time", "s"), ("Voltage", "V"), ("Current", "mA")]
    time_s = [0, 60, 120, 180, 240, 300]
    voltage_v = [3.6, 3.61, 3.62, 3.63, 3.64, 3.65]
    rows = list(zip(time_s, voltage_v, [-1500.5] * 3 + [-500.5] * 3, strict=True))
    path = write(tmp_path, table_bytes(header, rows, FORMS[form]))
    log = read_profile(path, scenario, sign="discharge-positive")
    assert_allclose(log.current_a, [1.5005, 1.0005, 0.5005])
    assert_array_equal(log.duration_s, [120, 60, 120])
    assert_array_equal([log.measured_time_s, log.measured_voltage_v], [time_s, voltage_v])


@pytest.mark.parametrize("form", FORMS)
def test_speed_trace_in_every_form(tmp_path, form):
    rows = [[0, 0], [10, 18], [20, 40.5], [30, 90], [40, 36]]
    path = write(tmp_path, table_bytes([("time", "s"), ("speed", "km/h")], rows, FORMS[form]))
    assert_allclose(read_speed_trace(path), [[0, 10, 20, 30, 40], [0, 5, 11.25, 25, 10]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time_s,speed\n0,0\n1,2", "'m/s', 'km/h', 'mph'"),
        ("time_s,speed_mps\n0,0\n1,50", "line 3: .*no car does"),
        ("time_s,speed_mps\n0,0\n100,120", "line 3: .*Check the unit"),
    ],
)
def test_bad_speed_traces(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read_speed_trace(write(tmp_path, text))


def test_rows_of_dashes_are_empty(tmp_path):
    text = plan_text((0, 1), (1, 2)).replace("\n", "\n,,-\n", 1)
    assert_array_equal(read_plan(write(tmp_path, text)).power_kw, [1, 2])


def test_plan_across_a_clock_change_reads_back(tmp_path):
    start = datetime(2026, 10, 25, 1, tzinfo=ZoneInfo("Europe/Oslo"))
    plan = Profile(power_kw=[1 / 3, 0, 7.4], duration_s=[3600, 7200, 900], start=start)
    again = read_plan(write(tmp_path, profile_csv(plan)))
    assert again.start.timestamp() == start.timestamp()
    assert_array_equal([again.power_kw, again.duration_s], [plan.power_kw, plan.duration_s])


def test_battery_data_format_reads_back_with_no_options(tmp_path, scenario):
    text = bdf_csv([0, 600, 600, 900], [3.7, 3.8, 3.6, 3.55], [2.5, 2.5, -1, -1])
    assert text.startswith("Test Time / s,Voltage / V,Current / A\n0.0,3.7,2.5\n")
    log = read_profile(write(tmp_path, text), scenario)
    assert_array_equal([log.current_a, log.duration_s], [[2.5, -1], [600, 300]])
    assert_array_equal(log.measured_voltage_v, [3.7, 3.8, 3.6, 3.55])


@pytest.mark.parametrize("time_s", [[0], [1, 0], [0, np.nan]])
def test_broken_trace_is_not_written(time_s):
    with pytest.raises(InputError, match="trace"):
        bdf_csv(time_s, [3.7, 3.7], [1, 1])


def test_power_is_brought_to_the_grid(tmp_path, scenario):
    lossy = scenario.replace(charger={"efficiency": 0.8})
    path = write(tmp_path, "time_h,power_w\n0,4\n2,0\n")
    for per, grid_w in (("grid", 4), ("pack", 5), ("cell", 5 * scenario.cell_count)):
        profile = read_profile(path, lossy, per=per, **CHARGES)
        assert_allclose([profile.power_kw, profile.duration_s], [[grid_w / 1000, 0], [7200, 7200]])


def test_pack_log_is_shared_among_cells(tmp_path, scenario):
    path = write(tmp_path, "time_s,current_a,voltage_v\n0,100,360\n60,100,370\n")
    log = read_profile(path, scenario, parallel=20, series=100, **CHARGES)
    assert_allclose(log.current_a, [5])
    assert_allclose(log.measured_voltage_v, [3.6, 3.7])


def test_span_of_a_long_log(tmp_path, scenario):
    path = write(tmp_path, "time_h,current_a\n0,1\n10,2\n20,3\n30,0\n")
    with pytest.raises(InputError, match=r"does not fit.*--from-s.*--to-s"):
        read_profile(path, scenario, per="cell", **CHARGES)
    log = read_profile(path, scenario, per="cell", from_s=19 * 3600, to_s=22 * 3600, **CHARGES)
    assert_array_equal([log.current_a, log.duration_s], [[2, 3], [3600, 7200]])


def plan_text(*spans):
    rows = (f"{HOURS[a].isoformat()},{HOURS[b].isoformat()},{a + 1}\n" for a, b in spans)
    return "start,end,power_kw\n" + "".join(rows)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("time_s,power_kw\n0,1\n60,0", {}, "--sign` to charge-positive or discharge-positive"),
        ("Test_Time(s),Voltage(V),Current(A)\n0,3.6,1\n60,3.7,1", {}, "--sign"),
        ("time_s,power\n0,1\n60,0", CHARGES, "--unit"),
        ("time,power_kw\n0,1\n60,0", CHARGES, "--time-unit"),
        ("time_s,current_a\n0,1\n60,0", CHARGES, "--per` to cell or pack"),
        ("time_s,current_a\n0,1\n60,0", {"per": "pack", **CHARGES}, "--parallel"),
        ("time_s,power_kw\n0,1\n9,2\n30,2\n0,1\n9,2\n30,1", CHARGES, "line 5: the time goes back"),
        ("power_kw\n1\n2", CHARGES, "only one column"),
        (plan_text((0, 1), (2, 4)), {}, "line 3: nothing is given"),
        (plan_text((0, 2), (1, 4)), {}, "line 3: it overlaps line 2"),
        (plan_text((0, 3)), {}, "Pad the profile"),
    ],
)
def test_bad_profiles(tmp_path, scenario, text, options, message):
    with pytest.raises(InputError, match=message):
        read_profile(write(tmp_path, text), scenario, **options)


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("time_s,power_kw\n0,1\n60,0", "taken to be at the grid"),
        ("time_s,power_kw\n600,1\n660,0", "begins 600 s after plug-in"),
        ("time,power_kw\n00:00:00,1\n01:00:00,0", "not as the time of day"),
        ("time_s,current_a,voltage_v\n0,0,3.7\n10,2,3.6\n20,2,3.59", "sign looks reversed"),
    ],
)
def test_assumptions_are_warnings(tmp_path, scenario, text, warning):
    assert warning in " ".join(read_profile(write(tmp_path, text), scenario, **CHARGES).warnings)
