"""`export_file`: export is paid at the prices of a file of its own."""

import json
import tomllib
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pytest
from nights import NIGHT_TOML, VALLEY, night
from pytest import approx
from routines import hourly_file, week

import echem_charge as ec
from echem_charge.formats.routine_file import build_routine
from echem_charge.planning.weeks.forecast import PriceForecast
from echem_charge.studies.charging import trim_tariff
from echem_charge.usage.costs import energy_cost
from echem_charge.usage.timeline import Timeline

HOURS_S = 3600.0 * np.arange(13)
# The price in each hour from 18:00, which is an hour before plug-in.
SPOT = [0.9, 0.5, 0.4, -0.1, *[0.05] * 11]
SPOT_IN_NIGHT = SPOT[1:13]


@pytest.fixture(autouse=True)
def in_a_folder_with_prices(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    price_file("spot.csv", "price_per_kwh", SPOT)


def price_file(name, header, cells, minutes=60, offset="+01:00"):
    start = datetime.fromisoformat(f"2026-03-02T18:00{offset}")
    lines = [f"start,{header}"]
    for row, cell in enumerate(cells):
        lines.append(f"{(start + timedelta(minutes=minutes * row)).isoformat()},{cell}")
    Path(name).write_text("\n".join(lines), "utf-8")
    return name


def scenario_with(**tariff):
    tables = tomllib.loads(NIGHT_TOML)
    tables["charger"]["export_kw"] = 6.6
    return ec.Scenario.from_dict({**tables, "tariff": tariff})


def hourly_export_prices(scenario):
    return scenario.prices.sell.means(HOURS_S).tolist()


@pytest.mark.parametrize(
    ("imports", "cost_of_10_kwh"),
    [
        ({"price_per_kwh": 0.3}, 3.0),
        ({"price_per_kwh": 0.3, "fee_per_kwh": 0.1, "tax": 0.25}, 5.0),
        (VALLEY, 1.0),
        ({"file": "two_hourly.csv"}, 2.5),
    ],
    ids=["flat", "fee and tax", "time of use", "file"],
)
def test_the_bill_in_closed_form(imports, cost_of_10_kwh):
    price_file("two_hourly.csv", "price_per_kwh", [0.6, 0.6, 0.2, 0.3, 0.6, 0.6, 0.6], minutes=120)
    scenario = scenario_with(**imports, export_file="spot.csv")
    # 2 kW go out from 19:00 to 22:00, and 5 kW come in from 23:00 to 01:00.
    time_s = 3600.0 * np.array([0, 3, 4, 6, 12])
    bill = energy_cost(scenario, time_s, np.array([0, -6, -6, 4, 4]))
    assert bill == approx(cost_of_10_kwh - 2 * (0.5 + 0.4 - 0.1))
    assert not any("Export has no price" in warning for warning in scenario.warnings)


def test_a_table_gives_the_reading_options():
    price_file("zones.csv", "NO1,NO2", [f"1,{1000 * price}" for price in SPOT], offset="")
    options = {"unit": "EUR/MWh", "column": "NO2", "timezone": "Europe/Oslo"}
    scenario = scenario_with(price_per_kwh=0.3, export_file={"file": "zones.csv", **options})
    assert hourly_export_prices(scenario) == SPOT_IN_NIGHT
    assert scenario.tariff.currency == "EUR"


def test_times_with_no_offset_are_in_the_tariffs_zone():
    price_file("local.csv", "price_per_kwh", SPOT, offset="")
    scenario = scenario_with(price_per_kwh=0.3, timezone="Europe/Oslo", export_file="local.csv")
    assert hourly_export_prices(scenario) == SPOT_IN_NIGHT
    with pytest.raises(ec.InputError, match=r"export_file: .*local\.csv.*`timezone`"):
        scenario_with(price_per_kwh=0.3, export_file="local.csv")


@pytest.mark.parametrize(
    "header",
    [
        "import_price_per_kwh,export_price_per_kwh",
        "Buy (EUR/kWh),Sell (EUR/kWh)",
        "Bezugspreis (EUR/kWh),Einspeisepreis (EUR/kWh)",
        "price_inc_vat (EUR/kWh),price_exc_vat (EUR/kWh)",
    ],
)
def test_one_file_may_hold_both_prices(header):
    price_file("both.csv", header, [f"0.7,{price}" for price in SPOT])
    scenario = scenario_with(file="both.csv", export_file="both.csv")
    assert hourly_export_prices(scenario) == SPOT_IN_NIGHT
    assert set(scenario.prices.buy.values) == {0.7}


def test_a_column_of_import_prices_is_taken_with_a_warning():
    price_file("import.csv", "import_price_per_kwh", SPOT)
    scenario = scenario_with(price_per_kwh=0.3, export_file="import.csv")
    assert "'import_price_per_kwh' was read as the price of export" in scenario.warnings[-1]


@pytest.mark.parametrize(
    "export",
    [{"export_price_per_kwh": 0}, {"export_price_per_kwh": "spot"}, {"export_file": "spot.csv"}],
)
def test_an_export_price_ends_the_warning_about_net_billing(tmp_path, export):
    rate = {
        "energyratestructure": [[{"rate": 0.2}]],
        "energyweekdayschedule": [[0] * 24] * 12,
        "energyweekendschedule": [[0] * 24] * 12,
        "dgrules": "Net Billing Instantaneous",
        "fixedmonthlycharge": 10,
    }
    (tmp_path / "rate.json").write_text(json.dumps(rate))
    unpriced = scenario_with(file="rate.json")
    assert "Set export_price_per_kwh" in " ".join(unpriced.warnings)
    warnings = " ".join(scenario_with(file="rate.json", **export).warnings)
    assert "export_price_per_kwh" not in warnings and "fixed charges" in warnings
    assert "dgrules" not in " ".join(unpriced.tariff.replace(export_price_per_kwh=0.05).warnings)


def test_it_replaces_the_sell_rates_of_an_openei_rate(tmp_path):
    rate = {
        "energyratestructure": [[{"rate": 0.2, "sell": 0.03}]],
        "energyweekdayschedule": [[0] * 24] * 12,
        "energyweekendschedule": [[0] * 24] * 12,
    }
    (tmp_path / "rate.json").write_text(json.dumps(rate))
    scenario = scenario_with(file="rate.json", export_file="spot.csv")
    assert hourly_export_prices(scenario) == SPOT_IN_NIGHT
    assert "rate.json: export_file replaces its sell rates." in scenario.warnings
    with pytest.raises(ec.InputError, match="is an OpenEI rate"):
        scenario_with(price_per_kwh=0.3, export_file="rate.json")


@pytest.mark.parametrize(
    ("tariff", "message"),
    [
        ({"export_price_per_kwh": 0.1}, "either export_file or export_price_per_kwh"),
        ({"export_price_per_kwh": "spot"}, "either export_file or export_price_per_kwh"),
        ({"periods": [{"price_per_kwh": 1, "export_price_per_kwh": 0}]}, r"or periods\.0\.export"),
        ({"export_file": "short.csv"}, "export_file short.csv: prices are missing from 2026-03-02"),
        ({"export_file": "pounds.csv", "currency": "EUR"}, "is EUR, but pounds.csv is in GBP"),
        ({"export_file": "absent.csv"}, r"tariff: export_file: .*absent\.csv"),
        ({"export_file": 0.1}, "a path in quotes"),
        ({"export_file": {"file": "spot.csv", "units": "p/kWh"}}, "Did you mean unit"),
        ({"unit": "p/kWh"}, r"write export_file = \{ file"),
    ],
)
def test_refusals(tariff, message):
    price_file("short.csv", "price_per_kwh", SPOT[:4])
    price_file("pounds.csv", "price (GBP/kWh)", SPOT)
    with pytest.raises(ec.InputError, match=message):
        scenario_with(**{"price_per_kwh": 0.3, "export_file": "spot.csv", **tariff})


def test_the_two_files_must_be_in_one_currency():
    euros = price_file("euros.csv", "price (EUR/kWh)", SPOT)
    pounds = price_file("pounds.csv", "price (GBP/kWh)", SPOT)
    with pytest.raises(ec.InputError, match=r"euros\.csv is in EUR, but pounds\.csv is in GBP"):
        scenario_with(file=euros, export_file=pounds)


def test_a_stored_scenario_holds_the_nights_export_prices(tmp_path):
    scenario = scenario_with(price_per_kwh=0.3, export_file="spot.csv")
    stored = json.loads(scenario.for_storing().model_dump_json())
    (tmp_path / "spot.csv").unlink()
    assert stored["tariff"]["export_series"]["values"] == SPOT_IN_NIGHT
    assert ec.Scenario.from_dict(stored).prices == scenario.prices
    assert trim_tariff(scenario.tariff, [scenario]).export_series.values.tolist() == SPOT_IN_NIGHT


def test_a_tariff_without_it_is_stored_as_released():
    assert not {"export_series", "export_source"} & night().tariff.model_dump().keys()


@pytest.fixture
def weekly_spot(tmp_path):
    """Eight days, whose price is the number of the day in cents."""
    return hourly_file(tmp_path / "week.csv", "price_per_kwh", np.repeat(np.arange(8), 24) / 100)


def test_a_routine_stores_its_span_of_export_prices(weekly_spot):
    routine = build_routine(week(tariff={"price_per_kwh": 0.3, "export_file": weekly_spot}))
    stored = json.loads(routine.for_storing().model_dump_json())
    assert len(stored["tariff"]["export_series"]["values"]) == 7 * 24
    assert build_routine(stored).prices == routine.prices
    with pytest.raises(ec.InputError, match=r"export_file week\.csv: .* lower routine\.days"):
        build_routine(
            week(tariff={"price_per_kwh": 0.3, "export_file": weekly_spot}, routine={"days": 14})
        )


def test_only_the_export_prices_of_a_routine_are_forecast(weekly_spot):
    cheap_saturday = [{"days": "sat", "price_per_kwh": 0.1}]
    tariff = {"price_per_kwh": 0.3, "periods": cheap_saturday, "export_file": weekly_spot}
    timeline = Timeline(build_routine(week(tariff=tariff, charger={"export_kw": 7})))
    assert timeline.known_s[0] == 86400
    saturday = timeline.starts_s.searchsorted(5.5 * 86400)
    prices = PriceForecast(timeline, 2 * 86400).slot_prices(saturday)
    assert prices.import_price.tolist() == [0.1, 0.1]
    assert prices.export_price.tolist() == [0.01, 0.0]


def test_a_routine_that_cannot_export_waits_for_no_export_price(weekly_spot):
    tariff = {"price_per_kwh": 0.3, "export_file": weekly_spot}
    timeline = Timeline(build_routine(week(tariff=tariff)))
    assert set(timeline.known_s) == {timeline.period_s}


@pytest.mark.parametrize(
    ("base", "changes", "buy", "sell"),
    [
        ({"export_file": "local.csv"}, {"price_per_kwh": 0.5}, 0.5, 0.06),
        ({"export_file": "local.csv"}, {"export_price_per_kwh": 0.1}, 0.3, 0.1),
        ({"export_price_per_kwh": 0.1}, {"export_file": "local.csv"}, 0.3, 0.06),
        (
            {"periods": [{"price_per_kwh": 0.2, "export_price_per_kwh": 0.1}]},
            {"export_file": "local.csv"},
            0.2,
            0.06,
        ),
    ],
)
def test_a_variant_changes_one_price_and_keeps_the_other(weekly_spot, base, changes, buy, sell):
    Path("local.csv").write_text(Path(weekly_spot).read_text().replace("+01:00", ""))
    tariff = {"price_per_kwh": 0.3, "timezone": "Europe/Vienna", **base}
    routine = build_routine(week(tariff=tariff, variants=[{"name": "new", "tariff": changes}]))
    reopened = build_routine(json.loads(routine.for_storing().model_dump_json()))
    prices = reopened.variants["new"].prices
    assert (prices.buy.values[-1], prices.sell.values[-1]) == (buy, sell)


def test_of_a_price_in_parts_export_earns_the_energys():
    name = price_file("parts.csv", "total,energy,tax", ["0.3,0.1,0.2"] * 15)
    scenario = scenario_with(price_per_kwh=0.3, export_file={"file": name, "unit": "EUR/kWh"})
    assert scenario.tariff.export_series.values == approx([0.1] * 15)
