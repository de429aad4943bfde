"""Real files, against values taken from them with the standard library alone."""

import csv
import json
from collections import defaultdict
from datetime import UTC, datetime, timedelta
from itertools import groupby
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from table_forms import night

from echem_charge import read_profile
from echem_charge.core.errors import InputError
from echem_charge.formats.drive import read_speed_trace
from echem_charge.formats.prices import read_prices
from echem_charge.formats.sessions import read_sessions
from echem_charge.formats.storage_tests import read_storage_tests
from echem_charge.formats.weather import read_weather


def epoch_s(text):
    return datetime.fromisoformat(text).timestamp()


def rows_of(path, delimiter=","):
    return list(csv.reader(path.read_text("utf-8").splitlines(), delimiter=delimiter))


def assert_prices(tariff, expected, step_s):
    """`expected` holds pairs of a start and a price per kWh."""
    start_s, prices = np.array(sorted(expected)).T
    assert_array_equal(tariff.series.start_s, start_s)
    assert_array_equal(tariff.series.end_s, start_s + step_s)
    assert_allclose(tariff.series.values, prices, atol=1e-12)


@pytest.mark.parametrize("name", ["2024-05-12_negative", "2024-10-27_dst"])
def test_awattar(data, name):
    path = data / f"prices/awattar_AT_{name}.json"
    rows = json.loads(path.read_text())["data"]
    expected = [(row["start_timestamp"] / 1000, row["marketprice"] / 1000) for row in rows]
    assert_prices(read_prices(path), expected, 3600)


@pytest.mark.parametrize(
    ("name", "options", "first", "hours", "step_s"),
    [
        ("entsoe_hourly_spring", {}, "2023-03-25T00:00+01:00", 47, 3600),
        ("entsoe_quarter_hour_autumn", {}, "2025-10-25T00:00+02:00", 49, 900),
        (
            "smard_autumn",
            {"column": "Deutschland", "timezone": "Europe/Berlin"},
            "2023-10-28T00:00+02:00",
            49,
            3600,
        ),
    ],
)
def test_downloads_across_clock_changes(data, name, options, first, hours, step_s):
    since_s = range(0, 3600 * hours, step_s)
    expected = [(epoch_s(first) + s, (40 + s / 3600) / 1000) for s in since_s]
    assert_prices(read_prices(data / f"prices/invented_{name}.csv", **options), expected, step_s)


def test_nord_pool_leaves_out_the_block_averages(data):
    path = data / "prices/nordpool_dataportal_SE3.json"
    rows = json.loads(path.read_text())["multiAreaEntries"]
    expected = [(epoch_s(r["deliveryStart"]), r["entryPerArea"]["SE3"] / 1000) for r in rows]
    assert_prices(read_prices(path, unit="EUR/MWh"), expected, 3600)


@pytest.mark.parametrize("zone", ["N.Y.C.", "H Q", "WEST"])
def test_nyiso_day_of_25_hours(data, zone):
    path = data / "prices/nyiso_20171105damlbmp_zone.csv"
    prices = [float(row[3]) / 1000 for row in rows_of(path) if row[1] == zone]
    starts_s = epoch_s("2017-11-05T00:00-04:00") + 3600 * np.arange(25)
    tariff = read_prices(path, column=zone, timezone="America/New_York")
    assert_prices(tariff, zip(starts_s, prices, strict=True), 3600)


def test_octopus_reply_uses_the_price_with_tax(data):
    path = data / "prices/octopus_agile_api_plunge.json"
    rows = json.loads(path.read_text())["results"]
    expected = [(epoch_s(row["valid_from"]), row["value_inc_vat"] / 100) for row in rows]
    tariff = read_prices(path, unit="p/kWh")
    assert_prices(tariff, expected, 1800)
    assert "value_exc_vat" in tariff.warnings[0]


def test_octopus_history_with_no_header(data):
    path = data / "prices/octopus_agile_energystats_A_2020.csv"
    expected = [(epoch_s(row[0]), float(row[4]) / 100) for row in rows_of(path)]
    assert_prices(read_prices(path, unit="p/kWh"), expected, 1800)


def test_tibber_joins_today_and_tomorrow(data):
    path = data / "prices/tibber_nodered.json"
    expected = {
        (epoch_s(row["startsAt"]), row["total"])
        for home in json.loads(path.read_text())["payload"]["viewer"]["homes"]
        for day in ("today", "tomorrow")
        for row in home["currentSubscription"]["priceInfo"][day]
    }
    assert len(expected) == 48
    assert_prices(read_prices(path, unit="NOK/kWh"), expected, 3600)


def test_openei_rate_in_every_hour_of_a_year(data):
    path = data / "prices/urdb_sce_gs2_tou.json"
    rate, where = json.loads(path.read_text()), ZoneInfo("America/Los_Angeles")
    edges_s = epoch_s("2026-01-01T00:00-08:00") + 3600.0 * np.arange(8761)
    expected = []
    for local in (datetime.fromtimestamp(start_s, where) for start_s in edges_s[:-1]):
        schedule = rate["energyweekendschedule" if local.weekday() > 4 else "energyweekdayschedule"]
        band = schedule[local.month - 1][local.hour]
        expected.append(rate["energyratestructure"][band][0]["rate"])
    tariff = read_prices(path, timezone=where.key)
    assert_allclose(tariff.prices(*edges_s[[0, -1]], UTC)[0].means(edges_s), expected, atol=1e-9)
    assert "demand charges, fixed charges" in tariff.warnings[0]


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("nordpool_dataportal_SE3.json", {}, "--unit"),
        ("octopus_agile_api_plunge.json", {}, "--unit"),
        ("nyiso_20171105damlbmp_zone.csv", {}, "'N.Y.C.'.*--column"),
        ("nyiso_20171105damlbmp_zone.csv", {"column": "WEST"}, "--timezone"),
        ("invented_smard_autumn.csv", {}, "Deutschland.*Belgien.*--column"),
    ],
)
def test_what_a_file_leaves_unsaid_is_asked_for(data, name, options, message):
    with pytest.raises(InputError, match=message):
        read_prices(data / "prices" / name, **options)


@pytest.mark.parametrize("name", ["25degC", "0degC"])
def test_cycler_charge_matches_the_cyclers_own_count(data, name):
    path = data / f"cycler/Cell785_0p5C_{name}.csv"
    rows = [row for row in rows_of(path) if len(row) > 12 and row[0].isdigit()]
    blocks = [list(block) for status, block in groupby(rows, lambda r: r[1]) if status == "CHA"]
    time_s, voltage_v, charged_ah = np.array(
        [[float(row[k]) for k in (3, 7, 9)] for row in max(blocks, key=len)]
    ).T
    scenario = night(plug_out="2026-03-13T08:00:00+01:00")
    log = read_profile(path, scenario, sign="charge-positive", from_s=time_s[0], to_s=time_s[-1])
    assert log.duration_s.sum() == pytest.approx(np.ptp(time_s))
    assert log.current_a @ log.duration_s / 3600 == pytest.approx(np.ptp(charged_ah), rel=1e-3)
    assert log.current_a[0] == pytest.approx(5 / 3, rel=0.005)
    assert_allclose(log.measured_time_s[: time_s.size], time_s - time_s[0])
    assert_allclose(log.measured_voltage_v[: time_s.size], voltage_v)
    assert log.warnings == ()


def test_cycler_export_with_the_wrong_sign_warns(data):
    scenario = night(plug_out="2026-03-13T22:00:00+01:00")
    log = read_profile(data / "cycler/Cell785_0p5C_25degC.csv", scenario, sign="discharge-positive")
    assert "sign looks reversed" in log.warnings[0]


@pytest.mark.parametrize("city", ["houston", "minneapolis", "phoenix"])
def test_typical_year_table(data, city):
    path = data / f"weather/{city}_tmy3_drybulb.csv"
    start_s = epoch_s("2026-01-01T00:00-06:00")
    year = read_weather(path).over(start_s, start_s + 8760 * 3600, ZoneInfo("America/Chicago"))
    assert_array_equal(year.start_s, start_s + 3600 * np.arange(8760))
    assert_array_equal(year.values, [float(row[3]) for row in rows_of(path)[1:]])


def test_epw_follows_its_own_zone(data):
    path = data / "weather/phoenix_tmy3_jan_feb.epw"
    expected = [float(row[6]) for row in rows_of(path)[8:]]
    start_s = epoch_s("2026-01-01T00:00-07:00")
    months = read_weather(path).over(start_s, start_s + 3600 * len(expected), UTC)
    assert_array_equal(months.start_s, start_s + 3600 * np.arange(len(expected)))
    assert_array_equal(months.values, expected)


@pytest.mark.parametrize("name", ["udds", "us06"])
def test_drive_cycle(data, name):
    path = data / f"drive/speed_{name}.csv"
    assert_array_equal(read_speed_trace(path), np.array(rows_of(path)[1:], dtype=float).T[:2])


def test_norwegian_home_charging(data):
    path = data / "charging/norway_residential_sorensen2024.csv"
    oslo = ZoneInfo("Europe/Oslo")
    sessions = read_sessions(path, timezone=oslo.key)
    assert len(sessions) == 3507
    for session, row in zip(sessions, rows_of(path, ";")[1:], strict=True):
        times = [datetime.fromisoformat(text).replace(tzinfo=oslo) for text in row[3:5]]
        unclear = any(time.utcoffset() != time.replace(fold=1).utcoffset() for time in times)
        assert bool(session.problem) == (unclear or times[1] <= times[0])
        assert (session.driver, session.id) == (row[1], row[2])
        assert session.energy_kwh == float(row[6].replace(",", "."))
        if not unclear:
            assert [session.plug_in, session.plug_out] == times


@pytest.mark.parametrize(("name", "full_soc"), [("lg_m50", 100), ("sony_lfp", 1)])
def test_storage_tests(data, name, full_soc):
    path = data / f"ageing/{name}_storage.csv"
    rows = np.array([[float(cell or "nan") for cell in row] for row in rows_of(path)[1:]])
    new = defaultdict(list)
    for row in rows[rows[:, 2] == 0]:
        new[row[0], row[1]].append(row[3:])
    with np.errstate(all="ignore"):
        ratios = np.array([row[3:] / np.mean(new[row[0], row[1]], axis=0) for row in rows])
    tests = read_storage_tests(path)
    assert_allclose([tests.temperature_c, tests.soc * full_soc, tests.days], rows.T[:3])
    assert_allclose(tests.capacity, ratios[:, 0])
    # The fifth column of the LG file is a spread, not a resistance.
    assert_allclose(tests.resistance, ratios[:, 1] if name == "sony_lfp" else np.nan)


def test_scenario_with_a_real_price_file(data):
    path = data / "prices/octopus_agile_energystats_A_2020.csv"
    plug_in = datetime.fromisoformat("2020-05-22T18:30:00+01:00")
    session = {"plug_in": plug_in, "plug_out": plug_in + timedelta(hours=13)}
    scenario = night({"file": path, "unit": "p/kWh"}, **session)
    pence = {epoch_s(row[0]): float(row[4]) for row in rows_of(path)}
    expected = [pence[plug_in.timestamp() + 1800 * k] / 100 for k in range(26)]
    assert_allclose(scenario.prices[0].values, expected, atol=1e-12)
    assert min(expected) < 0
