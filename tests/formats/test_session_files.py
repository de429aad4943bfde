from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from table_forms import DATED_FORMS, table_bytes, write

from echem_charge.core.errors import InputError
from echem_charge.formats.sessions import read_sessions

HEADER = [("session id", ""), ("driver", ""), ("plug in", ""), ("plug out", ""), ("energy", "kWh")]
EVENINGS = [datetime(2026, 3, day, 18, 5, tzinfo=ZoneInfo("Europe/Oslo")) for day in (12, 13, 28)]
ROWS = [
    [name, driver, plug_in, plug_in + timedelta(hours=13), energy_kwh]
    for name, driver, plug_in, energy_kwh in zip(
        ("007", "008", "A9"),
        ("Søren", "Smith, A", "José"),
        EVENINGS,
        (12.5, 7.125, 30),
        strict=True,
    )
]


@pytest.mark.parametrize("form", DATED_FORMS)
def test_every_form_reads_alike(tmp_path, form):
    path = write(tmp_path, table_bytes(HEADER, ROWS, DATED_FORMS[form]))
    sessions = read_sessions(path, timezone="Europe/Oslo")
    assert sorted([s.id, s.driver, s.plug_in, s.plug_out, s.energy_kwh] for s in sessions) == ROWS
    assert not any(session.problem for session in sessions)


def test_clock_times_run_past_midnight_and_a_clock_change(tmp_path):
    path = write(tmp_path, "date,start,end,energy (Wh)\n2026-03-28,18:00,07:00,5000\n")
    (session,) = read_sessions(path, timezone="Europe/Oslo")
    assert session.plug_out - session.plug_in == timedelta(hours=12)
    assert session.energy_kwh == 5


@pytest.mark.parametrize("socs", ["20,80", "0.2,0.8", "20%,80%"])
def test_soc_becomes_a_fraction(tmp_path, socs):
    text = f"arrival,departure,soc_start,soc_target\n2026-03-12T18:00Z,2026-03-13T07:00Z,{socs}"
    (session,) = read_sessions(write(tmp_path, text))
    assert (session.soc_start, session.soc_target, session.energy_kwh) == (0.2, 0.8, None)


@pytest.mark.parametrize(
    ("row", "problem"),
    [
        ("2026-03-12 18:00,2026-03-12 07:00,5", "not after plug-in"),
        ("2026-03-12 18:00,,5", "no date and time"),
        ("2026-03-28 18:00,2026-03-29 02:30,5", "clocks skip it"),
        ("2026-10-24 18:00,2026-10-25 02:30,5", "happens twice"),
        ("2026-03-12 18:00,2026-03-13 07:00,lots", "not a number"),
        ("2026-03-12 18:00,2026-03-13 07:00,-5", "not an energy"),
        ("2026-03-12 18:00,2026-03-13 07:00,5,5", "more cells"),
    ],
)
def test_a_bad_row_spoils_only_itself(tmp_path, row, problem):
    good = "2026-03-01 18:00,2026-03-02 07:00,9"
    path = write(tmp_path, f"start,end,kwh\n{good}\n{row}\n{good}\n")
    first, bad, last = read_sessions(path, timezone="Europe/Oslo")
    assert (first.problem, last.problem, bad.row) == ("", "", 3)
    assert problem in bad.problem


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("start,end,kwh\n2026-03-01 18:00,2026-03-02 07:00,9", "--timezone"),
        ("start,kwh\n2026-03-01T18:00Z,9", "plug-out"),
        ("start,end,cost\n2026-03-01T18:00Z,2026-03-02T07:00Z,9", "energy or the starting SOC"),
        ("start,end,energy\n2026-03-01T18:00Z,2026-03-02T07:00Z,9000", "names no known unit"),
    ],
)
def test_bad_files(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read_sessions(write(tmp_path, text))


STAY = "2026-03-12T18:00Z,2026-03-13T07:00Z"


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("kiloWattHours", "11.5"),
        ("wattHours", "11500"),
        ("kilowatt_hours", "11.5"),
        ("totalKwh", "11.5"),
        ("kWhCharged", "11.5"),
        ("kWhAdded", "11.5"),
        ("Lademenge", "11.5"),
        ("Ladeenergie", "11.5"),
        ("Energia", "11.5"),
        ("Forbruk", "11.5"),
        ("Ladattu (kW·h)", "11.5"),
        ("Delivered (MJ)", "41.4"),
        ("meterStart (Wh),meterStop (Wh)", "1200000,1211500"),
        ("Zählerstand Start (kWh),Zählerstand Ende (kWh)", "1200.25,1211.75"),
    ],
)
def test_spellings_of_energy(tmp_path, header, cells):
    (session,) = read_sessions(write(tmp_path, f"start,end,{header}\n{STAY},{cells}"))
    assert session.energy_kwh == 11.5


def test_the_stay_is_from_plugging_in_and_not_from_the_first_energy(tmp_path):
    header = "carConnected,carDisconnected,firstEnergyTransferStarted,lastEnergyTransferEnd,kWh"
    text = f"{header}\n{STAY},2026-03-12T22:00Z,2026-03-12T23:30Z,8.25"
    (session,) = read_sessions(write(tmp_path, text))
    assert (session.plug_in.hour, session.plug_out.hour, session.energy_kwh) == (18, 7, 8.25)


@pytest.mark.parametrize("marker", ["-999", "999.9", "9999", "unknown"])
def test_a_marker_spoils_only_its_session(tmp_path, marker):
    good, bad = read_sessions(write(tmp_path, f"start,end,energy\n{STAY},9\n{STAY},{marker}"))
    assert (good.energy_kwh, good.problem, bad.energy_kwh) == (9, "", None)
    assert marker in bad.problem


@pytest.mark.parametrize(
    ("header", "hour_utc", "warns"), [("start,end", 17, True), ("startUtc,endUtc", 18, False)]
)
def test_a_routines_zone_is_assumed_with_a_warning(tmp_path, header, hour_utc, warns):
    path = write(tmp_path, f"{header},kWh\n{STAY.replace('Z', '')},9")
    warnings = []
    (session,) = read_sessions(path, routine_zone="Europe/Oslo", warn=warnings.extend)
    assert session.plug_in.utctimetuple().tm_hour == hour_utc
    assert any("Europe/Oslo, was assumed" in warning for warning in warnings) == warns


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("meterStart,meterStop", "46000,54250"),
        ("start_value,stop_value", "1200300,1208550"),
        ("meterStart,meterStop", "100,108.25"),
        ("attributes.energy,attributes.green_energy,attributes.mid_energy", "8.25,1,0"),
    ],
)
def test_the_energy_in_a_back_ends_log(tmp_path, header, cells):
    text = f"startTimestamp,stopTimestamp,{header}\n{STAY},{cells}"
    (session,) = read_sessions(write(tmp_path, text))
    assert (session.plug_in.hour, session.energy_kwh) == (18, 8.25)
