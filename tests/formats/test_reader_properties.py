"""Seeded: any series in any dialect reads back, and any damage raises only InputError."""

import json
from datetime import UTC, datetime, timedelta
from functools import partial
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from table_forms import DATE_FORMS, DATED_FORMS, Form, night, table_bytes, write
from test_price_files import LAYOUTS, openei_rate
from test_scenario_files import TEXT as SCENARIO
from test_weather_files import epw

from echem_charge import read_profile
from echem_charge.core.errors import InputError
from echem_charge.formats.drive import read_speed_trace
from echem_charge.formats.prices import read_prices
from echem_charge.formats.profiles import read_plan
from echem_charge.formats.sessions import read_sessions
from echem_charge.formats.storage_tests import read_storage_tests
from echem_charge.formats.weather import read_weather
from echem_charge.usage.scenario import Scenario

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
seeded = partial(settings, derandomize=True, database=None, deadline=None)

# Each zone with the eve of a clock change, where it has one.
EVES = [
    ("Europe/Oslo", datetime(2026, 3, 28, 22)),
    ("Europe/Oslo", datetime(2026, 10, 24, 22)),
    ("America/New_York", datetime(2025, 11, 2, 3)),
    ("Australia/Sydney", datetime(2026, 4, 4, 13)),
    ("Asia/Kolkata", datetime(2028, 2, 28, 15)),
]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("properties")


@st.composite
def forms(draw):
    decimal = draw(st.sampled_from(".,"))
    return Form(
        container=draw(st.sampled_from(["csv"] * 8 + ["xlsx", "wrapped", "lines", "columns"])),
        encoding=draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])),
        delimiter=draw(st.sampled_from(",;\t|")),
        decimal=decimal,
        thousands=draw(st.sampled_from(["", " ", "'", "," if decimal == "." else "."])),
        newline=draw(st.sampled_from(["\n", "\r\n", "\r"])),
        dates=draw(st.sampled_from(list(DATE_FORMS))),
        order=draw(st.sampled_from(["forwards", "backwards", "shuffled"])),
        **{
            key: draw(st.booleans())
            for key in ("quote_all", "title", "unit_row", "empty_rows", "upper_case")
        },
    )


def is_repeated(moment):
    return moment.replace(fold=0).utcoffset() != moment.replace(fold=1).utcoffset()


def read_and_answer(path, form, **options):
    """The reader may ask a question once. None if it cannot tell a repeated hour's passes apart."""
    try:
        return read_prices(path, **options).series
    except InputError as error:
        if "happens twice" in str(error):
            return None
        answers = {"date_order": "mdy" if form.dates == "american" else "dmy"}
        answers["decimal"] = form.decimal
        for key, answer in answers.items():
            if f"--{key.replace('_', '-')}" in str(error) and key not in options:
                return read_and_answer(path, form, **options, **{key: answer})
        raise


@seeded(max_examples=300)
@given(
    form=forms(),
    eve=st.sampled_from(EVES),
    hours=st.integers(-3, 4) | st.integers(-50_000, 50_000),
    minutes=st.sampled_from([15, 30, 60]),
    thousandths=st.lists(st.integers(-500_000, 4_000_000), min_size=2, max_size=30),
    with_ends=st.booleans(),
)
def test_any_series_in_any_dialect(folder, form, eve, hours, minutes, thousandths, with_ends):
    zone, first = eve[0], eve[1].replace(tzinfo=UTC) + timedelta(hours=hours)
    prices = [value / 1000 for value in thousandths]
    edges = [first + timedelta(minutes=minutes * k) for k in range(len(prices) + 1)]
    edges = [edge.astimezone(ZoneInfo(zone)) for edge in edges]
    rows = [[*edges[k : k + 1 + with_ends], price] for k, price in enumerate(prices)]
    header = [("start", ""), *[("end", "")] * with_ends, ("price", "€/MWh")]
    path = write(folder, table_bytes(header, rows, form))
    series = read_and_answer(path, form, timezone=zone)
    if series is None:
        assert form.order == "shuffled" or sum(not is_repeated(e) for e in edges[:-1]) < 2
        return
    assert_array_equal(series.start_s, [edge.timestamp() for edge in edges[:-1]])
    assert_array_equal(series.end_s, [edge.timestamp() for edge in edges[1:]])
    assert_allclose(series.values, np.divide(prices, 1000), atol=1e-12)


OSLO = {"timezone": "Europe/Oslo"}
HOURS = [datetime(2026, 3, 12, 21, tzinfo=UTC) + timedelta(hours=k) for k in range(5)]
HOURS = [hour.astimezone(ZoneInfo("Europe/Oslo")) for hour in HOURS]


def dated(name, unit):
    rows = [[HOURS[k], HOURS[k + 1], 1.5 * k] for k in range(4)]
    header = [("start", ""), ("end", ""), (name, unit)]
    return [table_bytes(header, rows, f) for f in DATED_FORMS.values() if f.container != "xlsx"]


def read_charge(path):
    return read_profile(path, night(), sign="charge-positive", **OSLO)


SAMPLES = {
    "prices": (partial(read_prices, **OSLO), dated("price", "€/MWh")),
    "price_layouts": (read_prices, [*LAYOUTS.values(), json.dumps(openei_rate())]),
    "weather": (partial(read_weather, **OSLO), dated("temperature", "°C")),
    "typical_year": (read_weather, [epw()[:420], "month,day,hour,temp_c\n1,1,0,2\n1,1,1,3\n"]),
    "plan": (partial(read_plan, **OSLO), dated("power", "kW")),
    "profile": (
        read_charge,
        [
            "Test Time / s,Voltage / V,Current / A\n0,3.6,0\n60,3.7,1.5\n120,3.71,1.5\n",
            "time,power (W)\n0:00:00,1500\n1:00:00,0\n",
            "start,power_kw\n2026-03-12 22:00,3\n2026-03-12 23:00,0\n",
        ],
    ),
    "sessions": (
        partial(read_sessions, **OSLO),
        [*dated("energy", "kWh"), "id,date,start,end,soc\nA,2026-03-12,18:00,07:00,20%\n"],
    ),
    "storage": (
        read_storage_tests,
        ["temp_c,soc,days,capacity_ah,dcir\n25,50,0,5,0.02\n25,50,30,4.9,0.021\n"],
    ),
    "drive": (read_speed_trace, ["time_s,speed_mph\n0,0\n10,20.5\n20,31\n"]),
    "scenario": (Scenario.from_file, [SCENARIO]),
}
SPLINTERS = [
    *(bytes([byte]) for byte in b"\0\xff\n\r\t ,;.:-+\"'/[]{}#%e09"),
    *(word.encode() for word in ("nan", "null", "true", "1e308", "1e-320", "9" * 30, "²", "٣")),
]
WOUNDS = st.tuples(
    st.integers(0, 10**6),
    st.sampled_from([0, 0, 1, 1, 2, 5, 20, 10**6]),
    st.just(b"") | st.sampled_from(SPLINTERS) | st.binary(max_size=3),
)


def damaged(data, wounds):
    for place, length, splinter in wounds:
        place %= len(data) + 1
        data = data[:place] + splinter + data[place + length :]
    return data


@pytest.mark.parametrize("kind", SAMPLES)
@seeded(max_examples=120)
@given(pick=st.integers(0, 1000), wounds=st.lists(WOUNDS, min_size=1, max_size=4))
def test_damaged_text_raises_only_input_error(folder, kind, pick, wounds):
    read, samples = SAMPLES[kind]
    sample = samples[pick % len(samples)]
    path = write(folder, damaged(sample.encode() if isinstance(sample, str) else sample, wounds))
    try:
        read(path)
    except InputError as error:
        assert path.name in str(error)


@pytest.mark.parametrize("kind", SAMPLES)
def test_the_samples_are_sound_before_the_damage(folder, kind):
    read, samples = SAMPLES[kind]
    assert all(read(write(folder, sample)) for sample in samples)


def test_cut_workbook_raises_only_input_error(folder):
    header, rows = [("start", ""), ("price", "€/MWh")], [[hour, 1] for hour in HOURS]
    data = table_bytes(header, rows, Form(container="xlsx"))
    for length in range(4, len(data), 197):
        with pytest.raises(InputError, match="damaged"):
            read_prices(write(folder, data[:length]), **OSLO)
