import json
import re
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from table_forms import DATED_FORMS, Form, night, table_bytes, workbook_bytes, write

from echem_charge.core.errors import InputError
from echem_charge.formats.prices import price_notes, prices_csv, read_prices

OSLO = ZoneInfo("Europe/Oslo")
FIRST = datetime(2026, 3, 12, 22, tzinfo=OSLO)
HEADER = [("start", ""), ("price", "€/MWh")]
PER_MWH = [1234.5, 95.25, -12.5, 0, 40.125, 61]


def hourly(first, prices):
    moments = (first.astimezone(UTC) + timedelta(hours=k) for k in range(len(prices)))
    return [[moment.astimezone(OSLO), price] for moment, price in zip(moments, prices, strict=True)]


def assert_hourly(tariff, per_kwh, first=FIRST):
    start_s = first.timestamp() + 3600 * np.arange(len(per_kwh))
    assert_array_equal(tariff.series.start_s, start_s)
    assert_array_equal(tariff.series.end_s, start_s + 3600)
    assert_allclose(tariff.series.values, per_kwh, atol=1e-12)


@pytest.mark.parametrize("form", DATED_FORMS)
def test_every_form_reads_alike(tmp_path, form):
    path = write(tmp_path, table_bytes(HEADER, hourly(FIRST, PER_MWH), DATED_FORMS[form]))
    tariff = read_prices(path, timezone="Europe/Oslo")
    assert_hourly(tariff, np.divide(PER_MWH, 1000))
    assert (tariff.currency, tariff.warnings) == ("EUR", ())


LAYOUTS = {
    "keyed_by_time": '{"unit": "EUR/kWh", "prices": {"2026-03-12T21:00Z": 0.1,'
    ' "2026-03-12T22:00Z": 0.2, "2026-03-12T23:00Z": 0.3}}',
    "currency_signs": "Valid from,Price per kWh\n2026-03-12T21:00Z,€0.10\n"
    "2026-03-12T22:00Z,€0.20\n2026-03-12T23:00Z,€0.30",
    "date_beside_clock": "Datum;von (UTC+1);bis;Preis ct/kWh\n12.03.2026;22:00;23:00;10\n"
    "12.03.2026;23:00;00:00;20\n13.03.2026;00:00;01:00;30",
    "ends_only": "end,price_per_kwh\n2026-03-12T22:00Z,0.1\n2026-03-12T23:00Z,0.2\n"
    "2026-03-12T24:00Z,0.3",
    "ends_on_last_second": "from,to,price_per_kwh\n2026-03-12T21:00Z,2026-03-12T21:59:59Z,0.1\n"
    "2026-03-12T22:00Z,2026-03-12T22:59:59Z,0.2\n2026-03-12T23:00Z,2026-03-12T23:59:59Z,0.3",
    "hour_ending": "Time zone: Europe/Oslo\ndate,hour ending,price_per_kwh\n2026-03-12,23,0.1\n"
    "2026-03-12,24,0.2\n2026-03-13,1,0.3",
    "zone_column": "time,timezone,price_per_kwh\n2026-03-12 22:00,Europe/Oslo,0.1\n"
    "2026-03-12 23:00,Europe/Oslo,0.2\n2026-03-13 00:00,Europe/Oslo,0.3",
    "local_beside_utc": "Time (local),Time (UTC),price_per_kwh\n"
    "2026-03-12 20:00,2026-03-12 21:00,0.1\n2026-03-12 21:00,2026-03-12 22:00,0.2\n"
    "2026-03-12 22:00,2026-03-12 23:00,0.3",
    "footer_and_duplicates": "start,price_per_kwh\n2026-03-12T21:00Z,0.1\n2026-03-12T22:00Z,0.2\n"
    "start,price_per_kwh\n2026-03-12T22:00Z,0.2\n2026-03-12T23:00Z,0.3\nAverage,0.2",
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(tmp_path, layout):
    assert_hourly(read_prices(write(tmp_path, LAYOUTS[layout])), [0.1, 0.2, 0.3])


def two_hours(header, first=2, second=3):
    return f"start,{header}\n2026-03-12T21:00Z,{first}\n2026-03-12T22:00Z,{second}\n"


@pytest.mark.parametrize(
    ("header", "unit", "factor"),
    [
        ("Price (p/kWh)", None, 0.01),
        ("Pris (öre/kWh)", None, 0.01),
        ("Hinta (snt/kWh)", None, 0.01),
        ("Prix (c€/kWh)", None, 0.01),
        ("price (USc/kWh)", None, 0.01),
        ("LMP ($/MWh)", None, 0.001),
        ("price (TRY/MWh)", None, 0.001),
        ("Cena (Kč/MWh)", "CZK/MWh", 0.001),
        ("SEK_per_kWh", None, 1),
        ("value", "ct/kWh", 0.01),
    ],
)
def test_units(tmp_path, header, unit, factor):
    tariff = read_prices(write(tmp_path, two_hours(header)), unit=unit)
    assert_hourly(tariff, [2 * factor, 3 * factor])


@pytest.mark.parametrize("dates", ["iso", "local", "dotted", "unix"])
@pytest.mark.parametrize("order", ["forwards", "backwards"])
@pytest.mark.parametrize(("month", "day", "hours"), [(3, 29, 23), (10, 25, 25)])
def test_days_of_23_and_25_hours(tmp_path, dates, order, month, day, hours):
    first = datetime(2026, month, day, tzinfo=OSLO)
    rows = hourly(first, range(hours))
    assert rows[-1][0].hour == 23
    path = write(tmp_path, table_bytes(HEADER, rows, Form(dates=dates, order=order)))
    assert_hourly(read_prices(path, timezone="Europe/Oslo"), np.arange(hours) / 1000, first)


def test_repeated_hour_in_shuffled_rows_is_refused(tmp_path):
    rows = hourly(datetime(2026, 10, 25, tzinfo=OSLO), range(25))
    path = write(tmp_path, table_bytes(HEADER, rows, Form(dates="local", order="shuffled")))
    with pytest.raises(InputError, match="happens twice in Europe/Oslo"):
        read_prices(path, timezone="Europe/Oslo")


def test_file_that_begins_in_the_second_pass_of_a_repeated_hour(tmp_path):
    first = datetime(2026, 10, 25, 2, tzinfo=OSLO, fold=1)
    path = write(tmp_path, table_bytes(HEADER, hourly(first, [1, 2, 3]), Form(dates="local")))
    assert_hourly(read_prices(path, timezone="Europe/Oslo"), [0.001, 0.002, 0.003], first)


def test_stray_byte_does_not_garble_the_unit(tmp_path):
    data = b"Export\xe9\n" + two_hours("Pris (öre/kWh)").encode()
    assert_hourly(read_prices(write(tmp_path, data)), [0.02, 0.03])


DAY_OR_MONTH = "start,price_per_kwh\n03/02/2026 10:00Z,1\n03/02/2026 11:00Z,2"
NO_ZONE = "start,price_per_kwh\n2026-07-01 10:00,1\n2026-07-01 11:00,2"
TWO_ZONES = "start,zone,price_per_kwh\n" + "".join(
    f"2026-03-12T2{hour}:00Z,NO{zone},{zone}\n" for hour in (1, 2) for zone in (1, 2)
)
SHEETS = workbook_bytes(
    {
        name: [["start", "price_per_kwh"], ["2026-03-12T21:00Z", k], ["2026-03-12T22:00Z", k]]
        for k, name in enumerate(("North", "South"), 1)
    }
)


@pytest.mark.parametrize(
    ("text", "message", "option", "first_row"),
    [
        (DAY_OR_MONTH, "3 February.*2 March", {"date_order": "mdy"}, "03-02T10:00.*,1.0"),
        (NO_ZONE, "names no time zone", {"timezone": "Europe/Oslo"}, "07-01T08:00.*,1.0"),
        (
            NO_ZONE.replace("start", "start (CET)"),
            "summer time or standard time",
            {"timezone": "+01:00"},
            "07-01T09:00.*,1.0",
        ),
        (two_hours("price"), "per kWh or per MWh", {"unit": "EUR/MWh"}, ".*,0.002"),
        (two_hours("price (bani/kWh)"), "'bani'.*not known", {"unit": "ct/kWh"}, ".*,0.02"),
        (
            two_hours("SE1 EUR/kWh,SE2 EUR/kWh", "1,2", "3,4"),
            "'SE1 EUR/kWh', 'SE2 EUR/kWh'",
            {"column": "SE2"},
            ".*,2.0",
        ),
        (TWO_ZONES, "'NO1', 'NO2'", {"column": "NO2"}, ".*,2.0"),
        (
            two_hours("EUR/MWh", '"1,234"', 5),
            "decimals or thousands",
            {"decimal": "."},
            ".*,1.234",
        ),
        (SHEETS, "'North', 'South'", {"sheet": "South"}, ".*,2.0"),
    ],
    ids=["dates", "zone", "cet", "unit", "money", "column", "rows", "decimal", "sheet"],
)
def test_ambiguity_names_the_option_that_settles_it(tmp_path, text, message, option, first_row):
    path = write(tmp_path, text)
    flag = "--" + next(iter(option)).replace("_", "-")
    with pytest.raises(InputError, match=f"{message}.*{flag}"):
        read_prices(path)
    assert re.fullmatch(f"2026-{first_row}", prices_csv(read_prices(path, **option)).split()[1])


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("", {}, "no table"),
        ("<html>Sign in</html>", {}, "web page"),
        (b"PK\x03\x04 cut short", {}, "damaged"),
        (b"\xd0\xcf\x11\xe0", {}, "old or a locked Excel file"),
        ('{"prices": [{"start": ', {}, "damaged"),
        ('// saved today\n{"prices": []}', {}, "not JSON"),
        (two_hours("price_per_kwh", second="oops"), {}, "line 3: 'oops'"),
        (two_hours("price_per_kwh", second="0,25"), {}, "line 3: it has more cells"),
        (two_hours("price_per_kwh", "2%", "3%"), {}, "'%', which is not a price"),
        (two_hours("price_per_kwh", "€2", "3p"), {}, "not in the same unit"),
        (two_hours("price_per_kwh"), {"unit": "EUR/MWh"}, "different units"),
        (two_hours("price"), {"unit": "apples"}, "'apples' is not known"),
        (NO_ZONE, {"timezone": "Europe/Olso"}, "Did you mean Europe/Oslo"),
        (NO_ZONE.replace("07-01 10", "03-29 02"), {"timezone": "Europe/Oslo"}, "clocks skip it"),
        (
            "start (local),end (UTC),price_per_kwh\n2026-03-12 16:00,2026-03-12 21:00,1",
            {"timezone": "America/New_York"},
            "different clocks",
        ),
        (LAYOUTS["zone_column"].replace("Oslo", "Riga", 1), {}, "several zones"),
        ("from,to,price_per_kwh\n00:00,07:00,1\n07:00,24:00,2", {}, "tariff.periods"),
    ],
)
def test_bad_files(tmp_path, text, options, message):
    with pytest.raises(InputError, match=f"table.csv: .*{message}"):
        read_prices(write(tmp_path, text), **options)


@pytest.mark.parametrize(
    ("text", "options", "warning"),
    [
        (two_hours("price_per_kwh", 80, 95), {}, "Check the unit"),
        (two_hours("export_price_per_kwh"), {}, "as the price of import"),
        (NO_ZONE.replace("start", "start (UTC)"), {"timezone": "Asia/Tokyo"}, "not read in Asia"),
    ],
)
def test_caveats_are_warnings(tmp_path, text, options, warning):
    assert warning in read_prices(write(tmp_path, text), **options).warnings[0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda rows: rows[:2] + rows[3:], "missing from 2026-03-12T23:00:00"),
        (lambda rows: [*rows[:2], [rows[2][0], ""], *rows[3:]], "missing from 2026-03-12T23:00:00"),
        (lambda rows: [*rows, [rows[2][0], 500]], "clash from 2026-03-12T23:00:00"),
    ],
)
def test_gaps_and_clashes_matter_only_inside_the_night(tmp_path, change, message):
    path = write(tmp_path, table_bytes(HEADER, change(hourly(FIRST, PER_MWH)), Form()))
    assert message in price_notes(read_prices(path))[0]
    with pytest.raises(InputError, match=message):
        night({"file": path})
    earlier = night({"file": path}, plug_out="2026-03-13T00:00:00+01:00")
    assert_allclose(earlier.prices[0].values, [1.2345, 0.09525])


def test_hours_may_turn_into_quarter_hours(tmp_path):
    minutes = [*range(0, 1440, 60), *range(1440, 1680, 15)]
    rows = [[FIRST + timedelta(minutes=minute), minute] for minute in minutes]
    series = read_prices(write(tmp_path, table_bytes(HEADER, rows, Form()))).series
    assert_array_equal(series.end_s - series.start_s, [3600] * 24 + [900] * 16)


def test_fee_and_tax_apply_to_wholesale_prices(tmp_path):
    path = write(tmp_path, table_bytes(HEADER, hourly(FIRST, [100, 0, -50, -200]), Form()))
    scenario = night({"file": path, "fee_per_kwh": 0.1, "tax": 0.25})
    assert_allclose(scenario.prices[0].values, [0.25, 0.125, 0.0625, -0.125])


def test_printed_prices_read_back(tmp_path):
    tariff = read_prices(write(tmp_path, table_bytes(HEADER, hourly(FIRST, PER_MWH), Form())))
    assert read_prices(write(tmp_path, prices_csv(tariff))).series == tariff.series


def openei_rate(**changes):
    summer_weekday = [0] * 16 + [1] * 5 + [0] * 3
    return {
        "label": "tou",
        "energyratestructure": [[{"rate": 0.1, "adj": 0.02}], [{"rate": 0.4}, {"rate": 0.5}]],
        "energyweekdayschedule": [summer_weekday if 5 <= k <= 8 else [0] * 24 for k in range(12)],
        "energyweekendschedule": [[0] * 24] * 12,
        "demandratestructure": [[{"rate": 9}]],
        **changes,
    }


@pytest.mark.parametrize(
    ("day", "peak"), [("2026-07-01", 0.4), ("2026-07-04", 0.12), ("2026-01-07", 0.12)]
)
def test_openei_rate_follows_weekdays_and_seasons(tmp_path, day, peak):
    path = write(tmp_path, json.dumps({"items": [openei_rate()]}))
    tariff = read_prices(path, timezone="America/Denver")
    start = datetime.fromisoformat(f"{day}T15:00").replace(tzinfo=ZoneInfo("America/Denver"))
    edges_s = start.timestamp() + 3600 * np.arange(8)
    bought, _ = tariff.prices(edges_s[0], edges_s[-1], UTC)
    assert_allclose(bought.means(edges_s), [0.12, *[peak] * 5, 0.12])
    assert "tiers above the first, demand charges" in tariff.warnings[0]


@pytest.mark.parametrize(
    ("rates", "message"),
    [
        ([openei_rate(), openei_rate(label="flat")], "'tou', 'flat'.*--column"),
        ([openei_rate(energyweekendschedule=[[2] * 24] * 12)], "energyweekendschedule must"),
        ([openei_rate(energyratestructure=[[{"rate": "low"}]])], "no rate that is a number"),
    ],
)
def test_bad_openei_rates(tmp_path, rates, message):
    with pytest.raises(InputError, match=message):
        read_prices(write(tmp_path, json.dumps(rates)))


@pytest.mark.parametrize(
    ("header", "cells", "expected"),
    [
        ("price_per_kwh", "0.2 unavailable -9999 0.3 0.4 0.5", [0.2, 0.3, 0.4, 0.5]),
        ("price (EUR/MWh)", "200 unknown -999 999 400 500", [0.2, -0.999, 0.999, 0.4, 0.5]),
    ],
)
def test_a_marker_is_a_gap(tmp_path, header, cells, expected):
    rows = [f"2026-03-02T0{hour}:00Z,{cell}" for hour, cell in enumerate(cells.split())]
    tariff = read_prices(write(tmp_path, "\n".join([f"start,{header}", *rows])))
    assert tariff.series.values.tolist() == expected
    with pytest.raises(InputError, match="missing from 2026-03-02T01:00"):
        tariff.prices(tariff.series.start_s[0], tariff.series.end_s[-1], UTC)
