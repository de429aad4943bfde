import numpy as np
import pytest
from numpy.testing import assert_allclose
from table_forms import night, write

from echem_charge.core.errors import InputError
from echem_charge.usage.scenario import Scenario

TEXT = """\
# Søren's car, at 10 °C
[battery]
cell = "lg-m50"
energy_kwh = 30
price = 9000

[charger]
max_kw = 11

[session]
plug_in = 2026-03-12T22:00:00+01:00
plug_out = 2026-03-13T02:00:00+01:00
soc_start = 0.3
soc_target = 0.8
ambient_c = 10

[tariff]
price_per_kwh = 0.2
"""
FLAT = "price_per_kwh = 0.2"
PRICES = "start,end,price_eur_per_kwh\n2026-03-12T21:00Z,2026-03-13T{}:00Z,0.3\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_saved_by_notepad(tmp_path, encoding):
    path = write(tmp_path, TEXT.replace("\n", "\r\n").encode(encoding), "night.toml")
    assert Scenario.from_file(path) == night()


@pytest.mark.parametrize("name", ['"data/prices.csv"', r"'data\prices.csv'"])
def test_paths_are_relative_to_the_file(tmp_path, name):
    (tmp_path / "data").mkdir()
    write(tmp_path / "data", PRICES.format("01"), "prices.csv")
    path = write(tmp_path, TEXT.replace(FLAT, f"file = {name}"), "night.toml")
    assert_allclose(Scenario.from_file(path).prices[0].values, [0.3])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("soc_target = 0.8", "soc_target = 85", r"session.soc_target: .*for 85% write 0\.85"),
        ("ambient_c = 10", "ambient_c = 298", r"session.ambient_c: .*for 298 K write 24\.85"),
        ("ambient_c = 10", "ambient_c = nan", "session.ambient_c"),
        ("max_kw", "max_kW", "unknown key max_kW. Did you mean max_kw"),
        ("[tariff]", "[tarif]", "Did you mean tariff"),
        (FLAT, 'fiel = "prices.csv"', "Did you mean file"),
        ('"lg-m50"', '"lg-m5"', "unknown cell 'lg-m5'. Did you mean lg-m50"),
        ("2026-03-13T02", "2026-03-12T02", "is not after plug_in.*next day"),
        ("22:00:00+01:00", "22:00:00", "has no offset.*session.timezone"),
        ("energy_kwh = 30\n", "", "battery.energy_kwh is missing"),
        ("energy_kwh = 30", "energy_kwh = true", "battery.energy_kwh"),
        (FLAT, 'file = "short.csv"', "prices are missing from 2026-03-13T00:00"),
        (FLAT, 'file = "absent.csv"', "Cannot read .*absent.csv"),
        (FLAT, 'file = "short.csv"\ncurrency = "GBP"', "Nothing is converted"),
        (FLAT, f'{FLAT}\nfile = "short.csv"', "not both"),
        (FLAT, f'{FLAT}\nunit = "p/kWh"', "unit describes a price file"),
        (FLAT, "price_per_kwh = 0,2", "decimals with a point"),
        (FLAT, r'file = "C:\Users\prices.csv"', "Windows path"),
        ('"lg-m50"', "\u201clg-m50\u201d", "straight quotes"),
        ("max_kw = ", "max_kw =\u00a0", "no-break space"),
        ("2026-03-13T02", "2027-03-13T02", "over 1440 h"),
        ("03-13T02:00:00+01:00", "04-13T02:00:00+01:00\nstep_minutes = 1", "over 10000 slots"),
        ("[battery]", "format_version = 2\n[battery]", "newer.*Upgrade"),
    ],
)
def test_bad_input_names_the_cause(tmp_path, old, new, message):
    write(tmp_path, PRICES.format("00"), "short.csv")
    path = write(tmp_path, TEXT.replace(old, new), "night.toml")
    with pytest.raises(InputError, match=f"night.toml: .*{message}"):
        Scenario.from_file(path)


def oslo_night(tariff, plug_in, plug_out):
    return night(tariff, timezone="Europe/Oslo", plug_in=plug_in, plug_out=plug_out)


@pytest.mark.parametrize(
    ("plug_in", "plug_out", "hours"),
    [("2026-03-28T19:00", "2026-03-29T07:00", 11), ("2026-10-24T19:00", "2026-10-25T07:00", 13)],
)
def test_night_across_a_clock_change_has_its_true_length(plug_in, plug_out, hours):
    cheap = {"start": "23:00", "end": "06:00", "price_per_kwh": 0.1}
    scenario = oslo_night({"price_per_kwh": 0.3, "periods": [cheap]}, plug_in, plug_out)
    assert scenario.session.window_s == 3600 * hours
    by_hour = scenario.prices[0].means(3600.0 * np.arange(hours + 1))
    assert_allclose(by_hour, [0.3] * 4 + [0.1] * (hours - 5) + [0.3])


@pytest.mark.parametrize(
    ("plug_in", "message"),
    [("2026-03-29T02:30", "clocks skip it"), ("2026-10-25T02:30", r"twice.*\+02:00 or .*\+01:00")],
)
def test_time_that_the_clocks_skip_or_repeat(plug_in, message):
    with pytest.raises(InputError, match=message):
        oslo_night(None, plug_in, f"{plug_in[:10]}T08:00")


@pytest.mark.parametrize(
    ("friday", "saturday", "prices"),
    [("2026-01-09", "2026-01-10", [0.5, 0.1]), ("2026-07-10", "2026-07-11", [0.3, 0.1])],
)
def test_periods_by_weekday_and_season(friday, saturday, prices):
    periods = [
        {"days": "weekdays", "months": [12, 1, 2], "price_per_kwh": 0.5},
        {"days": ["Saturday", "sun"], "price_per_kwh": 0.1},
    ]
    tariff = {"price_per_kwh": 0.3, "periods": periods}
    scenario = oslo_night(tariff, f"{friday}T23:00", f"{saturday}T01:00")
    assert_allclose(scenario.prices[0].means(np.array([0, 3600, 7200])), prices)


@pytest.mark.parametrize(("end", "message"), [("23:30", "missing"), ("01:00", "clash")])
def test_periods_must_cover_the_night_once(end, message):
    periods = [
        {"start": "12:00", "end": end, "price_per_kwh": 0.3},
        {"start": "00:00", "end": "12:00", "price_per_kwh": 0.1},
    ]
    with pytest.raises(InputError, match=message):
        night({"periods": periods})


def test_stored_scenario_needs_no_files(tmp_path):
    path = write(tmp_path, PRICES.format("09"))
    scenario = night({"file": path})
    path.unlink()
    assert (
        Scenario.from_dict(scenario.for_storing().model_dump(mode="json")).prices == scenario.prices
    )
