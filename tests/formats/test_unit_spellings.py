"""How headers, cells and options spell units, and what only looks like a unit."""

import re

import pytest
from pytest import approx

from echem_charge.core.errors import InputError
from echem_charge.formats.table import Column, Table
from echem_charge.formats.table.quantities import read_quantity
from echem_charge.formats.table.units import (
    C_RATE,
    CHARGE_AH,
    COUNT,
    CURRENT_A,
    ENERGY_KWH,
    POWER_KW,
    RESISTANCE_OHM,
    SHARE,
    SPEED_M_PER_S,
    TEMPERATURE_C,
    TIME_S,
    VOLTAGE_V,
)


def table_of(header, cells=("1",), notes=(), **others):
    columns = [Column(name, list(its)) for name, its in {header: cells, **others}.items()]
    return Table(columns, range(2, len(cells) + 2), notes=list(notes))


def read(table, *quantities, **options):
    return read_quantity(table, table.columns[0], *quantities, option="unit", **options)


def cases(rows):
    """Make a case of each header in rows whose last item is headers parted by semicolons."""
    return [
        pytest.param(*rest, header, id=header)
        for *rest, headers in rows
        for header in headers.split(";")
    ]


@pytest.mark.parametrize(
    ("quantity", "value", "header"),
    cases(
        [
            (ENERGY_KWH, 1, "kiloWattHours;energyKWh;totalkWh;kWhDelivered;Energy (kW·h);kwh_day"),
            (ENERGY_KWH, 1, "ENERGY (KWH);Energie in Kilowattstunden;Energy (kWh/session)"),
            (ENERGY_KWH, 1e-3, "peakWh;Energy in Wh;Watt-hr;energywh"),
            (ENERGY_KWH, 1e3, "energy_mwh;Energy (MWh)"),
            (ENERGY_KWH, 1e-6, "Energy (mWh)"),
            (ENERGY_KWH, 1 / 3.6, "Energy MJ"),
            (POWER_KW, 1, "PowerkW;Power (avg kW);Watt (kW);Power (kW) (min);Power (kWh/h)"),
            (POWER_KW, 1, "Avg kW per hour;kW per hour;Mean kW per 15 min;Power kW (A)"),
            (TEMPERATURE_C, 1, "Temp °C (A);Temp (A) °C;Temp_A_C;Temp (K-type) °C;T (°C ± 2 K)"),
            (TIME_S, 60, "Time (min, 1 s avg)"),
            (POWER_KW, 1e-6, "Power (mW);power_mW;Power (milliwatts)"),
            (POWER_KW, 1e3, "Power (MW)"),
            (POWER_KW, 0.7457, "Power (hp)"),
            (POWER_KW, 4, "Power (kWh/15 min)"),
            (CHARGE_AH, 1, "Capacity [A.h];Amp-hr;AhAccu;capacity_ah_mean;Q (ampere hours)"),
            (CHARGE_AH, 1e-3, "Q discharge/mA.h;Capacity (mA h);CAPACITY (MAH);Q (C/20) / mAh"),
            (CHARGE_AH, 1e-6, "Capacity (µAh);Capacity (uAh);Capacity (ÂµAh)"),
            (CURRENT_A, 1e-3, "<I>/mA;CURRENT (MA);Current A [mA];current_2_ma;currentmA"),
            (VOLTAGE_V, 1e-3, "V/mV;v_min / mV;voltage_min_mv"),
            (RESISTANCE_OHM, 1e-3, "R (mΩ);resistance_mohm;Resistance 10 s / mOhm"),
            (C_RATE, 1, "charge_c;C-rate;rate (1/h);rate [h⁻¹]"),
            (TEMPERATURE_C, 1, "temp_1_c;Temp (Â°C);T (℃);T (deg. C);Temperature (A) [°C]"),
            (TEMPERATURE_C, -17.2222, "tmpf;T (°Fahrenheit);T (?F);T (F, chamber);Temp °F (day)"),
            (SPEED_M_PER_S, 1, "cycMps;Speed (ms-1);speed_ms;speed_meters_per_second"),
            (SPEED_M_PER_S, 1 / 3.6, "v/km/h;speed_km_h;speed_km_per_h"),
            (TIME_S, 86400, "Days in storage;days_at_25_c;Zeit (Tage)"),
            (SHARE, 0.01, "SOC (0-100%);%SOC;SOH (% of 5 Ah);SOC (per cent)"),
        ]
    ),
)
def test_spellings(quantity, value, header):
    assert read(table_of(header), quantity).values == approx([value], rel=1e-4)


@pytest.mark.parametrize(
    ("quantity", "header"),
    cases(
        [
            (TEMPERATURE_C, "Temperature (chamber);temperature_2m;LogTempMid [T1];Temperature (S)"),
            (CHARGE_AH, "Capacity (C/20);Capacity (0.1C);Capacity at 25 C;capacity_c"),
            (TEMPERATURE_C, "Temp (A)"),
            (RESISTANCE_OHM, "Resistance (10 s);Resistance 50% SOC"),
            (SHARE, "soc_min;lam_p;Capacity (Q/Q0);Cycle retention"),
            (POWER_KW, "HP power"),
            (VOLTAGE_V, "v_min;Voltage OC"),
        ]
    ),
)
def test_a_label_is_no_unit(quantity, header):
    assert read(table_of(header), quantity, assume=quantity).unit is None


@pytest.mark.parametrize(
    ("quantity", "header"),
    cases(
        [
            (POWER_KW, "GHI (W/m2);ghi_w_m2;G (Wm-2);G (W/qm);Power (kWh);Power (kW) [A]"),
            (POWER_KW, "power_kw [W];Power (x1000 W);power_mw"),
            (ENERGY_KWH, "energy_kw;Yield (kWh/kWp);Energy kWh/100km;Energy (EUR)"),
            (CHARGE_AH, "Capacity (mAh/g);capacity_mah_g;Capacity (mAh g⁻¹);Q (10^-3 Ah)"),
            (CURRENT_A, "Current (A/m2);Current (C);Current (?A)"),
            (TEMPERATURE_C, "Temperature (V);temp_mv;Temp (°X);Temp (C/min)"),
            (COUNT, "Cycles (x1000);Cycles (thousands);cycles_per_day;cycle_life_days"),
            (POWER_KW, "Avg W per m2;Power (A)"),
            (TEMPERATURE_C, "Temp °C (F)"),
            (C_RATE, "C-rate (W)"),
            (COUNT, "Cycles (h)"),
            (SHARE, "SOC (Ah);soc_v;Fade (%/day)"),
            (SPEED_M_PER_S, "Speed (rpm);Speed (m/s2)"),
        ]
    ),
)
def test_other_units_are_refused_by_name(quantity, header):
    with pytest.raises(InputError, match=re.escape(header)):
        read(table_of(header), quantity, assume=quantity)


@pytest.mark.parametrize(
    ("header", "label"), [("Power (frobs)", "frobs"), ("power_a", "a"), ("P (kW/panel)", "panel")]
)
def test_a_word_that_might_be_a_unit_is_reported(header, label):
    table = table_of(header)
    read(table, POWER_KW, assume=POWER_KW)
    assert table.warnings == [f"{label!r} in {header!r} was read as a label, and not as a unit."]


def test_a_reader_learns_which_quantity_it_got():
    reading = read(table_of("charge rate (mA)", ["1500"]), C_RATE, CURRENT_A, assume=C_RATE)
    assert (reading.quantity, reading.values[0]) == (CURRENT_A, 1.5)


def test_c_rates_in_cells():
    cells = ["0.3", "C/2", "0.5C", "1/3 C", "C/20", "2C/3", "-C/4", "c / 2.5"]
    reading = read(table_of("rate", cells), C_RATE, CURRENT_A, assume=C_RATE)
    assert reading.values == approx([0.3, 0.5, 0.5, 1 / 3, 0.05, 2 / 3, -0.25, 0.4])


def test_each_cell_may_have_its_own_unit():
    reading = read(table_of("time", ["0", "90 s", "2 min", "1 h"]), TIME_S)
    assert reading.values.tolist() == [0, 90, 120, 3600]


@pytest.mark.parametrize(
    ("header", "cells", "message"),
    [
        ("rate", ["1C", "1C", "2 A"], "line 4: '2 A' is not in the same unit"),
        ("rate", ["1 A", "2 A", "3"], "line 4: '3' is not in the same unit"),
        ("rate (A)", ["C/2", "C/3"], "different units"),
        ("rate", ["1 kW", "2 kW"], "'kW', which is not a C-rate or a current"),
        ("rate", ["C/0", "C/2"], "'C/0' in 'rate' is not a number"),
    ],
)
def test_cells_in_other_units_are_refused(header, cells, message):
    with pytest.raises(InputError, match=message):
        read(table_of(header, cells), C_RATE, CURRENT_A, assume=C_RATE)


@pytest.mark.parametrize(
    "table",
    [
        table_of("value", unit=["W"]),
        table_of("power", power_unit=["W"]),
        table_of("value", notes=["power.unit: W"]),
        table_of("Power (W)"),
    ],
    ids=["column", "own column", "note", "header"],
)
def test_the_option_may_repeat_the_file_but_not_contradict_it(table):
    assert read(table, POWER_KW, ENERGY_KWH).values == [0.001]
    assert read(table, POWER_KW, ENERGY_KWH, given="watts").values == [0.001]
    for given in ("kW", "Wh"):
        with pytest.raises(InputError, match="different units"):
            read(table, POWER_KW, ENERGY_KWH, given=given)


def test_the_option_settles_milli_or_mega():
    assert read(table_of("power_mw"), POWER_KW, given="mW").values == [1e-6]
