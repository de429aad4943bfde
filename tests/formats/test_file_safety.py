import csv
import errno
import io
import os
import tracemalloc
import zipfile

import pytest
from table_forms import write

from echem_charge.core import limits
from echem_charge.core.errors import InputError
from echem_charge.formats import files
from echem_charge.formats.csv_out import csv_text
from echem_charge.formats.prices import read_prices
from echem_charge.formats.table import layout, workbook

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX links, pipes and modes")


def test_oversized_file_is_refused(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(limits.MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="over 200 MiB"):
        read_prices(tmp_path / "huge.csv")


def test_small_file_takes_little_memory(tmp_path):
    path = write(tmp_path, "a,b\n")
    tracemalloc.start()
    try:
        files.read_bytes(path)
        assert tracemalloc.get_traced_memory()[1] < 2**20
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("depth", [limits.MAX_NESTING + 1, 100_000])
@pytest.mark.parametrize(("read", "lead"), [(read_prices, ""), (files.read_toml, "a = ")])
def test_deep_nesting_is_refused(tmp_path, depth, read, lead):
    with pytest.raises(InputError, match="nested more than 32"):
        read(write(tmp_path, lead + "[" * depth + "]" * depth))


def test_too_many_columns(tmp_path):
    with pytest.raises(InputError, match="over 2,000 columns"):
        read_prices(write(tmp_path, "1," * limits.MAX_TABLE_COLUMNS + "1\n"))


def test_too_many_cells(tmp_path, monkeypatch):
    monkeypatch.setattr(layout, "MAX_TABLE_CELLS", 10)
    with pytest.raises(InputError, match="or 10 cells"):
        read_prices(write(tmp_path, "a,b\n" + "1,2\n" * 6))


def test_workbook_that_unpacks_too_large(tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "MAX_UNPACKED_BYTES", 2**20)
    with zipfile.ZipFile(tmp_path / "big.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("sheet.xml", bytes(2**20 + 1))
    with pytest.raises(InputError, match="unpacks to over 1 MiB"):
        read_prices(tmp_path / "big.xlsx")


def test_json_key_with_two_values():
    with pytest.raises(InputError, match="'a' is given two different values"):
        files.parse_json('{"a": 1, "a": 2}')


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"format_version": 2}, "newer"),
        ({"format_version": True}, "damaged"),
        ({}, "damaged"),
        ([], "damaged"),
    ],
)
def test_our_own_files_are_versioned(data, message):
    with pytest.raises(InputError, match=message):
        files.without_version(data, 1, "surrogate")


@pytest.mark.parametrize(
    "name", ["=1+1", "+1+1", "-1+1", "@SUM(A1)", " =1", "\t=1", "a;=1", "a\n=1", 'a,"=1', "\uff1d1"]
)
@pytest.mark.parametrize("delimiter", ",;")
def test_names_never_become_formulas(name, delimiter):
    text = csv_text([name, "x"], [["y", name]])
    rows = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter)
    assert not any(cell.lstrip().startswith(tuple("=+-@\uff1d")) for row in rows for cell in row)


def test_numbers_and_plain_names_are_written_as_they_are():
    text = csv_text(["a"], [[-0.1 - 0.2, -3, "-4", None, float("nan"), 'Smith, "A"']])
    assert text == 'a\n-0.30000000000000004,-3,-4,,,"Smith, ""A"""\n'


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir() if path.is_file()}


def test_full_disk_leaves_earlier_output_whole(tmp_path, monkeypatch):
    files.write_all({tmp_path / "a": "old", tmp_path / "b": "old"})
    calls = []

    def full_on_second_file(handle):
        calls.append(handle)
        if len(calls) == 2:
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full_on_second_file)
    with pytest.raises(InputError, match=r"Cannot write .*b: No space"):
        files.write_all({tmp_path / "a": "new", tmp_path / "b": "new"})
    assert contents(tmp_path) == {"a": "old", "b": "old"}


def test_folder_in_the_way_changes_nothing(tmp_path):
    (tmp_path / "b").mkdir()
    with pytest.raises(InputError, match="it is a folder"):
        files.write_all({tmp_path / "a": "new", tmp_path / "b": "new"})
    assert contents(tmp_path) == {}


@posix
def test_rewriting_keeps_a_link_and_the_files_mode(tmp_path):
    write(tmp_path, "old", "real").chmod(0o600)
    (tmp_path / "link").symlink_to("real")
    files.write_text(tmp_path / "link", "new")
    assert contents(tmp_path) == {"real": "new", "link": "new"}
    assert (tmp_path / "real").stat().st_mode & 0o777 == 0o600


@posix
def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with os.fdopen(os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK)) as reader:
        files.write_text(tmp_path / "pipe", "plan")
        assert reader.read() == "plan"
    assert (tmp_path / "pipe").is_fifo()
