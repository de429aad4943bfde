"""In every reader, the unit of a column is converted or refused by name. It is never ignored."""

import ast
import re
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from table_forms import night, write

import echem_charge
from echem_charge import read_profile
from echem_charge.core.errors import InputError
from echem_charge.formats.cycle_life import read_cycle_life
from echem_charge.formats.cycler_tests import read_cycler_test
from echem_charge.formats.cycling_tests import read_cycling_tests
from echem_charge.formats.drive import read_speed_trace
from echem_charge.formats.prices import read_prices
from echem_charge.formats.profiles import read_plan
from echem_charge.formats.sessions import read_sessions
from echem_charge.formats.solar.reader import read_solar
from echem_charge.formats.storage_tests import read_storage_tests
from echem_charge.formats.weather import read_weather

HOURS = [f"2026-06-15T{hour}:00Z" for hour in (10, 11, 12)]
NOON_S = datetime(2026, 6, 15, 12, tzinfo=UTC).timestamp()
CHARGES = {"sign": "charge-positive"}


def profile(path):
    log = read_profile(path, night(), **CHARGES)
    return [*log.current_a, *log.duration_s, *log.measured_voltage_v]


def schedule(path):
    plan = read_profile(path, night(), per="grid", **CHARGES)
    return [*plan.power_kw, *plan.duration_s]


def cycler(path):
    test = read_cycler_test(path)
    return [test.time_s, test.current_a, test.voltage_v, test.cell_c, test.ambient_c]


def sessions(path):
    return [[row.energy_kwh, row.soc_start, row.soc_target] for row in read_sessions(path)]


def storage(path):
    tests = read_storage_tests(path)
    return [tests.temperature_c, tests.soc, tests.days, tests.capacity, tests.resistance]


def cycling(path):
    (test,) = read_cycling_tests(path, nominal_ah=5).tests
    duty = [value for value in vars(test.duty).values() if value is not None]
    checked = (test.count, test.days, test.capacity, test.resistance)
    return [*duty, *np.ravel([*checked, test.lli, test.lam_negative, test.lam_positive])]


def solar(path):
    series = read_solar(path, (NOON_S - 7200, NOON_S), "UTC").series
    return series.values[series.values > 0]


# A column is its name, its usual unit and values, and another unit with the same values in it.
SECONDS = ("time", "s", [0, 60, 120], "min", [0, 1, 2])
AMPERES = ("current", "A", [1, 2, 2], "mA", [1000, 2000, 2000])
VOLTS = ("voltage", "V", [3.5, 3.6, 3.7], "mV", [3500, 3600, 3700])
CELSIUS = ("temperature", "°C", [25] * 3, "K", [298.15] * 3)
DAYS = ("time", "days", [0, 7, 14], "weeks", [0, 1, 2])
CAPACITY = ("capacity", "Ah", [5, 4.9, 4.8], "mA h", [5000, 4900, 4800])
RESISTANCE = ("resistance", "ohm", [0.02, 0.021, 0.022], "mΩ", [20, 21, 22])
CYCLING = [
    CELSIUS,
    ("cell temperature", "°C", [30] * 3, "°F", [86] * 3),
    ("charge rate", "C", [0.3] * 3, "A", [1.5] * 3),
    ("discharge rate", "C", [0.5] * 3, "mA", [2500] * 3),
    ("cut-off", "C", [0.05] * 3, "mA", [250] * 3),
    ("elapsed time", *DAYS[1:]),
    CAPACITY,
    RESISTANCE,
    ("LLI", "fraction", [0, 0.02, 0.04], "Ah", [0, 0.1, 0.2]),
    ("LAM anode", "fraction", [0, 0.02, 0.04], "%", [0, 2, 4]),
    ("LAM cathode", "fraction", [0, 0.02, 0.04], "‰", [0, 20, 40]),
]
# Each reader has its columns of text, and those of numbers.
READERS = {
    "profile": (profile, {}, [SECONDS, AMPERES, VOLTS]),
    "schedule": (
        schedule,
        {},
        [
            ("start", "s", [0, 60, 120], "min", [0, 1, 2]),
            ("end", "s", [60, 120, 180], "ms", [6e4, 12e4, 18e4]),
            ("power", "kW", [1, 2, 3], "MW", [0.001, 0.002, 0.003]),
        ],
    ),
    "cycler": (
        cycler,
        {},
        [
            SECONDS,
            AMPERES,
            VOLTS,
            ("temperature", "°C", [20, 25, 30], "°F", [68, 77, 86]),
            ("ambient temperature", "°C", [20] * 3, "degR", [527.67] * 3),
        ],
    ),
    "speed": (
        read_speed_trace,
        {},
        [SECONDS, ("speed", "m/s", [0, 10, 20], "km h-1", [0, 36, 72])],
    ),
    "cycle life": (
        lambda path: read_cycle_life(path)[:2],
        {},
        [
            ("charge rate", "C", [0.5, 1, 2], "1/h", [0.5, 1, 2]),
            ("life", "cycles", [900, 800, 500], "EFC", [900, 800, 500]),
        ],
    ),
    "prices": (
        lambda path: read_prices(path).series.values,
        {"start": HOURS},
        [("price", "EUR/kWh", [0.18, 0.36, 0.09], "EUR/GJ", [50, 100, 25])],
    ),
    "weather": (
        lambda path: read_weather(path).series.values,
        {"time": HOURS},
        [("temperature", "°C", [0, 5, 10], "degrees Fahrenheit", [32, 41, 50])],
    ),
    "solar": (solar, {"time": HOURS}, [("surplus", "kW", [1, 3, 2], "MJ", [3.6, 10.8, 7.2])]),
    "sessions": (
        sessions,
        {"plug_in": HOURS, "plug_out": [hour.replace(":00", ":50") for hour in HOURS]},
        [
            ("energy", "kWh", [1, 2, 3], "W·h", [1000, 2000, 3000]),
            ("SOC start", "fraction", [0.2, 0.3, 0.4], "%", [20, 30, 40]),
            ("SOC target", "fraction", [0.6, 0.7, 0.8], "percent", [60, 70, 80]),
        ],
    ),
    "storage": (
        storage,
        {},
        [CELSIUS, ("SOC", "fraction", [0.5] * 3, "%", [50] * 3), DAYS, CAPACITY, RESISTANCE],
    ),
    "cycling by SOC": (
        cycling,
        {},
        [
            *CYCLING,
            ("SOC min", "fraction", [0.1] * 3, "%", [10] * 3),
            ("SOC max", "fraction", [0.9] * 3, "%", [90] * 3),
            ("cycle", "cycles", [0, 100, 200], "-", [0, 100, 200]),
        ],
    ),
    "cycling by voltage": (
        cycling,
        {"temperature_c": [25] * 3, "c_rate": [1] * 3, "capacity_ah": [5, 4.9, 4.8]},
        [
            ("min voltage", "V", [2.5] * 3, "mV", [2500] * 3),
            ("max voltage", "V", [4.2] * 3, "mV", [4200] * 3),
            ("throughput", "A.h", [0, 1000, 2000], "kAh", [0, 1, 2]),
        ],
    ),
    "cycling by depth": (
        cycling,
        {"temperature_c": [25] * 3, "c_rate": [1] * 3, "capacity_ah": [5, 4.9, 4.8]},
        [
            ("DOD", "fraction", [0.4] * 3, "%", [40] * 3),
            ("mean SOC", "fraction", [0.6] * 3, "%", [60] * 3),
            ("EFC", "cycles", [0, 100, 200], "-", [0, 100, 200]),
        ],
    ),
}
COLUMNS = [
    pytest.param(reader, index, id=f"{reader}-{column[0]}")
    for reader, (_, _, columns) in READERS.items()
    for index, column in enumerate(columns)
]


def table_text(columns):
    rows = [list(columns), *zip(*columns.values(), strict=True)]
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


@pytest.mark.parametrize("form", ["{} ({})", "{} [{}]"])
@pytest.mark.parametrize(("reader", "index"), COLUMNS)
def test_every_column_of_every_reader(tmp_path, reader, index, form):
    read, texts, columns = READERS[reader]

    def read_with(unit, values):
        table = dict(texts)
        for place, (name, usual_unit, usual_values, *_) in enumerate(columns):
            header = form.format(name, unit if place == index else usual_unit)
            table[header] = values if place == index else usual_values
        return np.array(read(write(tmp_path, table_text(table))), dtype=float)

    name, usual_unit, usual_values, other_unit, other_values = columns[index]
    usual = read_with(usual_unit, usual_values)
    assert usual.size and read_with(other_unit, other_values) == approx(usual, nan_ok=True)
    for foreign in ("kg", "kPa", "kVA"):
        with pytest.raises(InputError, match=re.escape(form.format(name, foreign))):
            read_with(foreign, usual_values)


def test_only_two_modules_see_numbers_without_their_unit():
    users = {
        path.name
        for path in Path(echem_charge.__file__).parent.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.alias) and node.name == "written_numbers"
    }
    assert users == {"quantities.py", "price_units.py"}


def test_a_plan_s_row_of_units_must_agree_with_its_header(tmp_path):
    text = f"start,end,power_kw\nUTC,UTC,W\n{HOURS[0]},{HOURS[1]},1000\n"
    with pytest.raises(InputError, match=r"power_kw \[W\]"):
        read_plan(write(tmp_path, text))


@pytest.mark.parametrize(
    ("header", "factor"),
    [
        ("price (EUR/GWh)", 1e-6),
        ("price [EUR/MW·h]", 1e-3),
        ("price in euros per megawatt hour", 1e-3),
        ("price (EUR/100 kWh)", 1e-2),
        ("price (EUR/mWh)", 1e-3),
        ("price per hour (ct/kWh)", 1e-2),
        ("price (MA) ($/MWh)", 1e-3),
        ("pricePerKiloWattHour", 1),
    ],
)
def test_prices_are_per_any_energy(tmp_path, header, factor):
    path = write(tmp_path, table_text({"start": HOURS, header: [1, 2, 3]}))
    assert read_prices(path).series.values == approx(np.multiply([1, 2, 3], factor))


@pytest.mark.parametrize(
    "header",
    ["price (EUR/kW)", "price_eur_per_mw", "price (p/day)", "price (%)", "price (0.1 ct/kWh)"],
)
def test_the_unit_option_does_not_overrule_a_price_s_header(tmp_path, header):
    path = write(tmp_path, table_text({"start": HOURS, header: [1, 2, 3]}))
    with pytest.raises(InputError, match=f"{re.escape(header)}.*not a price"):
        read_prices(path, unit="ct/kWh")


def test_a_cycler_s_rate_of_heating_is_not_a_temperature(tmp_path):
    columns = {"time_s": [0, 1], "current_a": [1, 1], "voltage_v": [3.5, 3.6]}
    columns |= {"Temp (C)": [20, 21], "Temp rate (C/s)": [0, 5]}
    test = read_cycler_test(write(tmp_path, table_text(columns)))
    assert test.cell_c.tolist() == [20, 21]
    assert "'Temp rate (C/s)' is not in a unit of temperature" in test.warnings[0]
