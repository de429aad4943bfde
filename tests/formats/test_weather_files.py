from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from table_forms import DATED_FORMS, night, table_bytes, write

from echem_charge.core.errors import InputError
from echem_charge.formats.weather import read_weather

FIRST = datetime(2026, 3, 12, 22, tzinfo=ZoneInfo("Europe/Oslo"))
AIR_C = [3.5, 1.25, 0, -2.5]


def epw(hours_from_utc=1.0, missing=()):
    """Its temperature is the day of the month plus the ending hour in hundredths."""
    lines = [f"LOCATION,Town,,NOR,made up,0,60,10,{hours_from_utc},20", *["COMMENTS,none"] * 6]
    lines.append("DATA PERIODS,1,1,Data,Sunday, 1/ 1,12/31")
    for month, day in ((2, 28), (3, 1), (3, 12), (3, 13), (7, 1)):
        for hour in range(1, 25):
            air_c = 99.9 if (day, hour) in missing else day + hour / 100
            lines.append(f"{1990 + month},{month},{day},{hour},60,?9?9,{air_c},-5.0,80")
    return "\r\n".join(lines)


@pytest.mark.parametrize("form", DATED_FORMS)
def test_every_form_reads_alike(tmp_path, form):
    header = [("time", ""), ("dew point", "°C"), ("temperature", "°C")]
    rows = [[FIRST + timedelta(hours=k), -9, air_c] for k, air_c in enumerate(AIR_C)]
    path = write(tmp_path, table_bytes(header, rows, DATED_FORMS[form]))
    series = read_weather(path, timezone="Europe/Oslo").series
    assert_array_equal(series.edges_s, FIRST.timestamp() + 3600 * np.arange(5))
    assert_array_equal(series.values, AIR_C)


@pytest.mark.parametrize(
    ("header", "unit", "values"),
    [("temp (°F)", None, (32, 50)), ("T_amb_K", None, (273.15, 283.15)), ("temp", "F", (32, 50))],
)
def test_scales(tmp_path, header, unit, values):
    text = "time,{}\n2026-03-12T21:00Z,{}\n2026-03-12T22:00Z,{}".format(header, *values)
    assert_allclose(read_weather(write(tmp_path, text), unit=unit).series.values, [0, 10])


def test_zone_in_a_block_above_the_table(tmp_path):
    text = (
        "latitude,longitude,timezone\n59.9,10.7,GMT\n\ntime,temperature_2m (°C)\n"
        "2026-03-12T21:00,1.5\n2026-03-12T22:00,2.5\n2026-03-12T23:00,2.5\n"
    )
    assert read_weather(write(tmp_path, text)).series.start_s[0] == FIRST.timestamp()


@pytest.mark.parametrize(
    ("header", "value", "message"),
    [
        ("temp", 5, "names no known unit.*`unit` in the scenario"),
        ("temp_c", 298, "line 3: .*for 298 K write 24.85"),
        ("temp_c", -9999, "line 3: .*missing value"),
        ("humidity", 80, "no column holds the air temperature"),
    ],
)
def test_bad_tables(tmp_path, header, value, message):
    text = f"time,{header}\n2026-03-12T21:00Z,4\n2026-03-12T22:00Z,{value}"
    with pytest.raises(InputError, match=message):
        read_weather(write(tmp_path, text))


@pytest.mark.parametrize(
    ("start", "air_c"),
    [
        ("2026-03-12T23:00+01:00", [12.24, 13.01]),
        ("2026-07-01T12:00+02:00", [1.12, 1.13]),
        ("2028-02-29T23:00+01:00", [28.24, 1.01]),
    ],
    ids=["hours_end", "no_summer_time", "leap_day"],
)
def test_epw_serves_any_year(tmp_path, start, air_c):
    start_s = datetime.fromisoformat(start).timestamp()
    weather = read_weather(write(tmp_path, epw()))
    assert_allclose(weather.over(start_s, start_s + 7200, UTC).values, air_c)


def test_scenario_takes_its_ambient_from_the_file(tmp_path):
    ambient, _ = night(ambient_c=None, weather=write(tmp_path, epw())).session.ambient
    assert_allclose(ambient.values[:4], [12.23, 12.24, 13.01, 13.02])
    assert_array_equal(ambient.edges_s[:2], [0, 3600])


def test_far_away_typical_year_follows_the_sessions_clock(tmp_path):
    session = night(ambient_c=None, weather=write(tmp_path, epw(-7.0))).session
    assert session.ambient[0].values[0] == pytest.approx(12.23)
    assert "far from the session's clock" in session.weather.warnings[0]


def test_missing_hour_in_the_night_is_refused(tmp_path):
    with pytest.raises(InputError, match="temperatures are missing from 2026-03-12T23:00"):
        night(ambient_c=None, weather=write(tmp_path, epw(missing=[(13, 1)])))


def readings(minutes, cells, header="time,temperature_c"):
    times = (FIRST + timedelta(minutes=int(minute)) for minute in minutes)
    rows = (f"{when.isoformat()},{cell}" for when, cell in zip(times, cells, strict=True))
    return "\n".join([header, *rows])


def air_over(weather, from_minute, to_minute):
    start_s = FIRST.timestamp()
    return weather.over(start_s + 60 * from_minute, start_s + 60 * to_minute, UTC)


@pytest.mark.parametrize(
    "steps_minutes",
    [
        [21, 35, 48, 130, 27, 21, 400, 33],
        [5, 5, 20, 5, 5, 90, 5, 10, 5],
        [60] * 9 + [360] * 4,
    ],
    ids=["on_change", "polled_on_change", "coarser_later"],
)
def test_at_uneven_times_each_temperature_holds_until_the_next(tmp_path, steps_minutes):
    minutes = np.cumsum([0, *steps_minutes])
    weather = read_weather(write(tmp_path, readings(minutes, range(minutes.size))))
    series = air_over(weather, 0, minutes[-1])
    assert_array_equal(series.edges_s, FIRST.timestamp() + 60 * minutes)
    assert_array_equal(series.values, range(minutes.size - 1))


@pytest.mark.parametrize(
    ("steps_minutes", "missing_from"),
    [([60, 60, 120, 60, 60], "13T00:00"), ([21, 39, 1500, 48, 130, 27], "12T22:39")],
    ids=["a_row_of_a_grid", "a_day_of_an_uneven_log"],
)
def test_an_outage_is_not_held(tmp_path, steps_minutes, missing_from):
    minutes = np.cumsum([0, *steps_minutes])
    weather = read_weather(write(tmp_path, readings(minutes, range(minutes.size))))
    with pytest.raises(InputError, match=f"missing from 2026-03-{missing_from}"):
        air_over(weather, 0, minutes[-1])


@pytest.mark.parametrize(
    "marker",
    [
        *("-999", "-9999", "999.9", "9999.9", "-99.9", "99.9", "-9900", "-127", "32767"),
        *("unavailable", "unknown", "M", "***", "n/a", "NaN", "#N/A", "#DIV/0!"),
    ],
)
@pytest.mark.parametrize("row", [0, 3])
def test_a_marker_is_a_gap(tmp_path, marker, row):
    cells = [4, 5, 6, 7, 8]
    cells[row] = marker
    weather = read_weather(write(tmp_path, readings(range(0, 300, 60), cells)))
    assert_array_equal(air_over(weather, 60, 180).values, [5, 6])
    with pytest.raises(InputError, match=f"missing from 2026-03-1.T{(21 + row) % 24:02}:00"):
        air_over(weather, 0, 300)


def test_nines_that_air_can_have_are_temperatures(tmp_path):
    text = readings([0, 60, 120], [95, 99.9, 99], "time,temp_f")
    assert_allclose(
        read_weather(write(tmp_path, text)).series.values, [35, 37.72, 37.22], atol=0.01
    )


def test_fahrenheit_under_a_header_of_celsius_is_no_marker(tmp_path):
    with pytest.raises(InputError, match=r"line 5: .*Correct the unit"):
        read_weather(write(tmp_path, readings(range(0, 240, 60), [60, 65, 70, 85])))


def test_two_sensors_in_one_history_are_not_mixed(tmp_path):
    cells = ["sensor.yard,4", "sensor.yard,5", "sensor.hall,20", "sensor.hall,21"]
    path = write(tmp_path, readings([0, 50, 10, 70], cells, "last_changed,entity_id,state"))
    with pytest.raises(InputError, match="a series for each 'entity_id'"):
        read_weather(path, unit="C")
    assert_array_equal(read_weather(path, unit="C", column="sensor.yard").series.values, [4, 5])


@pytest.mark.parametrize("name", ["epoch", "dt", "observed"])
@pytest.mark.parametrize("also", [[], ["air_c"]])
def test_column_names_the_time_among_numbers(tmp_path, name, also):
    start_s = int(FIRST.timestamp())
    rows = (f"{start_s + 3600 * hour},{14 - hour},{start_s + 9000 + hour}" for hour in range(3))
    path = write(tmp_path, "\n".join([f"{name},air_c,model_run_time", *rows]))
    assert_array_equal(air_over(read_weather(path, column=[name, *also]), 0, 120).values, [14, 13])


def test_a_routines_zone_is_assumed_with_a_warning(tmp_path):
    path = write(tmp_path, "time,temp_c\n2026-03-12 22:00,4\n2026-03-12 23:00,5")
    weather = read_weather(path, routine_zone="Europe/Oslo")
    assert weather.series.start_s[0] == FIRST.timestamp()
    assert "the routine's, Europe/Oslo, was assumed" in weather.warnings[0]


@pytest.mark.parametrize(("hour", "air_c"), [("hour", 22), ("hour (UTC)", 21), ("hour (EET)", 23)])
def test_a_typical_year_follows_the_zone_in_its_header(tmp_path, hour, air_c):
    rows = (f"3,12,{clock},{clock}" for clock in range(24))
    weather = read_weather(write(tmp_path, "\n".join([f"month,day,{hour},temp_c", *rows])))
    start_s = FIRST.timestamp()
    assert weather.over(start_s, start_s + 3600, FIRST.tzinfo).values[0] == air_c


@pytest.mark.parametrize(("back_min", "is_gap"), [(51, False), (80, True)])
def test_a_restart_of_a_sensor_is_no_outage(tmp_path, back_min, is_gap):
    states = {0: 5, 7: 6, 31: 7, 50: "unavailable", back_min: 8, 99: 9, 140: 10, 153: 11}
    rows = (f"{FIRST + timedelta(minutes=minute)},{state}" for minute, state in states.items())
    weather = read_weather(write(tmp_path, "\n".join(["last_changed,state", *rows])), unit="C")
    if is_gap:
        with pytest.raises(InputError, match="missing from 2026-03-12T21:50"):
            air_over(weather, 0, 120)
    else:
        assert_array_equal(air_over(weather, 0, 120).values, [5, 6, 7, 8, 9])
