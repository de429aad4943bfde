"""Stray control characters are dropped, but never so that one number becomes another."""

import gzip
import io
import random
import re
import tarfile

import numpy as np
import openpyxl
import pytest
from pytest import approx
from table_forms import night

from echem_charge import read_profile
from echem_charge.core.errors import InputError
from echem_charge.formats.cycler_tests import read_cycler_test
from echem_charge.formats.files import read_json, read_toml
from echem_charge.formats.weather import read_weather

LOG = "Cell,A1\r\n\r\ntime_s,current_a,voltage_v\r\n0,-2,3.91\r\n10,-2,3.85\r\n20,-2,3.82\r\n"
DIGATRON = """\r
Battery Name,Invented 18650\r
Start Time,3/14/2026 7:00:00 PM\r
Nominal Capacity, 3\r
\r
\0\r
Time Stamp,Step,Status,Prog Time,Step Time,Voltage,Current,Temperature,Capacity,Cnt,\r
,,,,,[V],[A],[C],[Ah],[Cnt],\r
3/16/2026 9:01:00 PM,3,PAU,50:01:00.000,00:01:00.000,4.10000,0.00000,25.00000,0.00000,1.00000,\r
3/16/2026 9:02:00 PM,4,DCH,50:02:00.000,00:01:00.000,3.90000,-6.00000,26.00000,-0.10000,1.00000,\r
3/16/2026 9:02:30 PM,4,DCH,50:02:30.000,00:01:30.000,3.80000,-6.00000,27.00000,-0.15000,1.00000,\r
3/16/2026 9:03:30 PM,5,PAU,50:03:30.000,00:01:00.000,4.00000,0.00000,26.50000,-0.15000,1.00000,\r
"""


def saved(folder, content, encoding="utf-8"):
    path = folder / "file"
    path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
    return path


def test_a_digatron_export_is_a_test(tmp_path):
    test = read_cycler_test(saved(tmp_path, DIGATRON))
    assert test.time_s.tolist() == [0, 60, 90, 150]
    assert test.current_a.tolist() == [0, -6, -6, 0]
    assert test.voltage_v.tolist() == [4.1, 3.9, 3.8, 4.0]
    assert test.cell_c.tolist() == [25, 26, 27, 26.5]
    assert not test.warnings


def test_a_digatron_export_plays_the_charge_that_it_counted(tmp_path):
    log = read_profile(saved(tmp_path, DIGATRON), night(), sign="charge-positive")
    assert log.current_a.tolist() == [-6, 0]
    assert log.duration_s.tolist() == [90, 60]
    assert "clock starts at 180060 s" in log.warnings[0]


def test_a_digatron_export_keeps_its_seconds_through_excel(tmp_path):
    text = re.sub(r"9:(\d\d):\d\d PM", r"21:\1", DIGATRON)
    text = re.sub(r"\d\d:(\d\d:\d\d\.0)00", r"\1", text)
    assert read_cycler_test(saved(tmp_path, text)).time_s.tolist() == [0, 60, 90, 150]


def test_a_workbook_may_hold_a_long_test_s_clock_as_dates(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Prog Time", "Voltage [V]", "Current [A]"])
    for hours in (23, 25, 49):
        book.active.append([hours / 24, 3.8, 0.1])
        book.active.cell(book.active.max_row, 1).number_format = "mm:ss.0"
    book.save(tmp_path / "test.xlsx")
    assert read_cycler_test(tmp_path / "test.xlsx").time_s.tolist() == [0, 7200, 93600]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        LOG.replace("Cell", "\0Cell\0\x01\x7f"),
        LOG.replace("voltage_v", "volt\0age_v\0"),
        LOG.replace("\r\n\r\n", "\r\n" + "\0" * 40 + "\r\n\x0c"),
        LOG + "\0" * 5000,
        LOG + "\x1a",
        LOG.replace("20,", "\x1atime_s,current_a,voltage_v\r\n20,"),
    ],
    ids=["title", "header", "line", "padding", "ctrl-z", "joined"],
)
def test_strays_away_from_numbers_are_dropped(tmp_path, text, encoding):
    test = read_cycler_test(saved(tmp_path, text, encoding))
    assert test.voltage_v.tolist() == [3.91, 3.85, 3.82]
    assert not test.warnings


def test_utf16_may_end_in_one_byte_of_ctrl_z(tmp_path):
    assert read_cycler_test(saved(tmp_path, LOG.encode("utf-16") + b"\x1a")).time_s.size == 3


def test_a_stray_byte_in_utf16_does_not_cut_it_short(tmp_path):
    content = LOG.encode("utf-16")
    with pytest.raises(InputError, match="damaged"):
        read_cycler_test(saved(tmp_path, content[:-24] + b"\0" + content[-24:]))


@pytest.mark.parametrize("damaged", ["3.\x0085", "3\0.85", "3.8\0\0\x005", "38\x01e-1", "3.8\x1a5"])
def test_a_stray_inside_a_number_is_refused(tmp_path, damaged):
    with pytest.raises(InputError, match=r"line 5: .*'voltage_v' is not a number"):
        read_cycler_test(saved(tmp_path, LOG.replace("3.85", damaged)))


def test_a_stray_before_a_decimal_comma_is_refused(tmp_path):
    text = LOG.replace(",", ";").replace(".", ",").replace("3,85", "3\0,85")
    with pytest.raises(InputError, match=r"line 5: .*not a number"):
        read_cycler_test(saved(tmp_path, text))


@pytest.mark.parametrize(
    ("text", "line"),
    [(LOG.replace("3.85", "3.85\0"), 5), (LOG.replace("\r\n", "\r\n\0"), 4)],
)
def test_a_stray_beside_a_number_is_reported(tmp_path, text, line):
    test = read_cycler_test(saved(tmp_path, text))
    assert test.voltage_v.tolist() == [3.91, 3.85, 3.82]
    assert f"first on line {line}" in test.warnings[0]


def test_other_readers_drop_strays_too(tmp_path):
    assert read_toml(saved(tmp_path, "# note\0\n\0\nprice = 80\0\0")) == {"price": 80}
    assert read_json(saved(tmp_path, '\0{"price"\0: 80}\n\x1a')) == {"price": 80}
    records = '[{"time": "2026-01-01T00:00Z", "temp_c": 1},\0\n'
    records += '{"time": "2026-01-01T01:00Z", "temp_c": 2}]\0'
    assert read_weather(saved(tmp_path, records)).series.values.tolist() == [1, 2]


@pytest.mark.parametrize(
    ("read", "text"), [(read_toml, "price = 8\x000\n"), (read_json, '{\n"price": 8\x000}')]
)
def test_other_readers_refuse_a_damaged_number(tmp_path, read, text):
    with pytest.raises(InputError, match="control character"):
        read(saved(tmp_path, text))


def packed_with_tar(content):
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w") as archive:
        entry = tarfile.TarInfo("log.csv")
        entry.size = len(content)
        archive.addfile(entry, io.BytesIO(content))
    return buffer.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        gzip.compress(LOG.encode(), mtime=0),
        packed_with_tar(LOG.encode()),
        random.Random(1).randbytes(4000),
        np.arange(500.0).tobytes(),
        LOG.encode() + LOG.encode("utf-16-le")[:60],
        bytes(1000),
    ],
    ids=["gzip", "tar", "noise", "floats", "two-encodings", "zeros"],
)
def test_binary_files_are_refused(tmp_path, content):
    with pytest.raises(InputError, match="not a text file"):
        read_cycler_test(saved(tmp_path, content))


@pytest.mark.parametrize(
    ("name", "charged_ah", "discharged_ah"),
    [("0degC_585_Dis_2C", 2.3741, 2.2645), ("25degC_551_Charge2", 2.7319, 0)],
)
def test_real_digatron_exports_give_their_own_count(data, name, charged_ah, discharged_ah):
    log = read_profile(data / "cycler/lg_hg2" / f"{name}.csv", night(), sign="charge-positive")
    moved_ah = log.current_a * log.duration_s / 3600
    assert moved_ah[moved_ah > 0].sum() == approx(charged_ah, abs=0.001)
    assert -moved_ah[moved_ah < 0].sum() == approx(discharged_ah, abs=0.001)
