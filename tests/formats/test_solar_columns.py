"""Which part of a solar table is the surplus, with which sign and unit."""

import json
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from pytest import approx
from solar_tables import (
    BERLIN,
    TWO_DAYS_KW,
    kw,
    kwh_so_far,
    kwh_today,
    moments,
    read,
    table,
)
from table_forms import write

from echem_charge.core.errors import InputError
from echem_charge.formats.solar import read_solar

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def test_the_registers_of_a_meter_are_added(tmp_path):
    def registers(when):
        so_far_kwh = kwh_so_far(when)
        return f"{900 + when.day},{100 + so_far_kwh / 4},{200 + so_far_kwh * 3 / 4}"

    text = table("Import T1 kWh,Export T1 kWh,Export T2 kWh", registers)
    assert read(tmp_path, text)[0] == approx(TWO_DAYS_KW)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (table("Export (Wh)", kw), {"unit": "W"}, "different units"),
        (table("Export (kW)", kw), {"unit": "kWh"}, "different units"),
        (table("Export", kw), {}, "names no known unit"),
        (table("Solar (W/m2)", kw), {}, "W/m2"),
        (table("Consumption (kW)", kw), {}, "no column holds the solar power"),
        (table("export_kwh", lambda when: 30 - when.day % 2, moments(1440)), {}, "half a day"),
        (table("PV east (kW),PV west (kW)", lambda _: "1,2"), {}, "more than one column"),
    ],
    ids=["Wh as W", "kW as kWh", "no unit", "irradiance", "no solar", "daily sums", "tie"],
)
def test_what_cannot_be_a_surplus_is_refused(tmp_path, text, options, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text, **options)


def home_flows(moment):
    """Production, consumption, import and export in W, for a home that uses 400 W."""
    export_w = 1000 * kw(moment)
    return (export_w + 400, 400, 0, export_w) if export_w else (0, 400, 400, 0)


@pytest.mark.parametrize(
    "names",
    [
        "Solar Production,Consumption,Import,Export",
        "PV power,Load,From grid,To grid",
        "Generation,Home usage,Grid consumption,Grid feed-in",
        "PV-Erzeugung,Verbrauch,Netzbezug,Netzeinspeisung",
        "PV Produktion,Verbrauch,Energie vom Netz bezogen,Energie ins Netz eingespeist",
        "Opwek,Verbruik,Afname,Teruglevering",
        "Production,Consommation,Soutirage,Injection",
        "Produzione,Consumo,Prelievo,Energia immessa",
        "Producción,Consumo,Importada,Excedentes",
        "Produktion,Förbrukning,Köpt,Såld",
    ],
)
@pytest.mark.parametrize("count", [2, 4], ids=["production less consumption", "export"])
def test_the_surplus_is_what_the_home_does_not_use(tmp_path, names, count):
    header = ",".join(f"{name} (W)" for name in names.split(",")[:count])
    text = table(header, lambda when: ",".join(map(str, home_flows(when)[:count])))
    hourly_kw, warnings = read(tmp_path, text)
    assert hourly_kw == approx(TWO_DAYS_KW) and "The surplus is from" in warnings


def test_the_users_column_wins(tmp_path):
    text = table("Solar (kW),Export (kW)", lambda when: f"{kw(when)},0")
    assert read(tmp_path, text, column="Solar")[0] == approx(TWO_DAYS_KW)


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Solar (kW),Grid (kW)", lambda when: f"9,{-kw(when) or 0.4}"),
        ("Solar (kW),Grid (kW)", lambda when: f"9,{kw(when) or -0.4}"),
        ("Import/Export (kW)", lambda when: -kw(when) or 0.4),
        ("Export (kW)", lambda when: -kw(when)),
        ("surplus_kw", lambda when: kw(when) or -0.4),
    ],
)
def test_the_night_shows_the_sign_of_export(tmp_path, header, cells):
    assert read(tmp_path, table(header, cells))[0] == approx(TWO_DAYS_KW)


def test_a_unit_beside_the_values_in_json(tmp_path):
    values = [{"date": str(when), "value": 250 * kw(when) or None} for when in moments(15)]
    reply = {"energy": {"timeUnit": "QUARTER_OF_AN_HOUR", "unit": "Wh", "values": values}}
    assert read(tmp_path, json.dumps(reply))[0] == approx(TWO_DAYS_KW)


@pytest.mark.parametrize("form", ["csv", "cut", "json"])
def test_pvgis_is_in_utc_and_watts(tmp_path, form):
    records = [
        {"time": f"{when:%Y%m%d:%H}10", "P": 1000.0 * kw(when), "G(i)": 9.0, "H_sun": 9.0}
        for when in moments()
    ]
    names = ["time", "P"] if form == "cut" else list(records[0])
    rows = (",".join(str(record[name]) for name in names) for record in records)
    text = "\n".join(["Radiation database:\tPVGIS-SARAH3", ",".join(names), *rows])
    if form == "json":
        text = json.dumps({"outputs": {"hourly": records}})
    span_s = (
        datetime(2026, 6, 16, tzinfo=UTC).timestamp(),
        datetime(2026, 6, 17, tzinfo=UTC).timestamp(),
    )
    series = read_solar(write(tmp_path, text), span_s, "Europe/Berlin").series.over(*span_s, "")
    assert series.values.max() == 4.25
    assert series.start_s[series.values.argmax()] == span_s[0] + 13 * 3600 + 600


@pytest.mark.parametrize("sign", [1, -1])
def test_with_no_nights_midday_shows_the_sign_of_export(tmp_path, sign):
    text = table("net_kw", lambda when: sign * (kw(when) - 1) if kw(when) else None)
    assert read(tmp_path, text)[0] == approx(np.maximum(np.array(TWO_DAYS_KW) - 1, 0))


@pytest.mark.parametrize("header", ["power_kw", "wind_kw"])
def test_wind_less_the_homes_use_keeps_its_sign(tmp_path, header):
    text = table(header, lambda when: -3 if when.day == 17 else 1)
    assert read(tmp_path, text)[0] == approx([1] * 24 + [0] * 24)


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Feed-in (kW),Limiting of the feed-in (kW)", lambda when: f"{kw(when)},7"),
        ("pv_estimate_kw,pv_estimate10_kw,pv_estimate90_kw", lambda when: f"{kw(when)},1,9"),
        ("Net usage (kWh)", lambda when: -kw(when) or 0.4),
        ("Energy,Power", lambda when: f"{kwh_today(when)}kWh,{kw(when)}kW"),
    ],
)
def test_the_surplus_among_its_lookalikes(tmp_path, header, cells):
    assert read(tmp_path, table(header, cells))[0] == approx(TWO_DAYS_KW)


def test_percentiles_are_not_added(tmp_path):
    with pytest.raises(InputError, match="more than one column"):
        read(tmp_path, table("pv_p10_kw,pv_p90_kw", lambda _: "1,2"))


@pytest.mark.parametrize(
    ("header", "other", "label"),
    [
        ("kWh", "import", "export"),
        ("Read Value", "Active Import (kW)", "Active Export (kW)"),
        ("Volume (kWh)", "Afname", "Injectie"),
    ],
)
def test_a_row_for_each_flow(tmp_path, header, other, label):
    rows = (f"{when},{other},1\n{when},{label},{kw(when)}" for when in moments())
    hourly_kw, warnings = read(tmp_path, "\n".join([f"time,flow,{header}", *rows]))
    assert hourly_kw == approx(TWO_DAYS_KW) and f"labelled {label!r}" in warnings


def enphase_reply():
    ends_s = {when: int(when.replace(tzinfo=BERLIN).timestamp()) + 900 for when in moments(15)}
    rows = [
        {"end_at": end_s, "devices_reporting": 9, "enwh": 250 * kw(when)}
        for when, end_s in ends_s.items()
    ]
    return json.dumps({"intervals": rows})


def home_assistant_reply():
    unit = {"unit_of_measurement": "W"}
    rows = [
        {"state": str(1000 * kw(when)), "attributes": unit, "last_changed": str(when)}
        for when in moments()
    ]
    return json.dumps([rows])


def forecast_solar_reply():
    watts = {str(when): 1000 * kw(when) for when in moments()}
    watt_hours = {str(when): 1000 * kwh_today(when) for when in moments()}
    return json.dumps({"result": {"watts": watts, "watt_hours": watt_hours}})


def bare_pvgis():
    rows = (f"{when - timedelta(hours=2):%Y%m%d:%H%M},{1000 * kw(when)}" for when in moments())
    return "\n".join(["time,P", *rows])


def renewables_ninja():
    rows = (f"{when - timedelta(hours=2)},{when},{kw(when)}" for when in moments())
    return "\n".join(["# Renewables.ninja Solar PV", "time,local_time,electricity", *rows])


@pytest.mark.parametrize(
    "text_of",
    [enphase_reply, home_assistant_reply, forecast_solar_reply, bare_pvgis, renewables_ninja],
)
def test_services_need_no_options(tmp_path, text_of):
    assert read(tmp_path, text_of())[0] == approx(TWO_DAYS_KW)


def test_a_feed_in_tariff_is_no_feed_in(tmp_path):
    text = table("Feed-in tariff,Feed-in (kW)", lambda when: f"0.08,{kw(when)}")
    assert read(tmp_path, text)[0] == approx(TWO_DAYS_KW)
