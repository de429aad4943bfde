"""Whatever layout a storage table may have, a cycling table may too, so each test runs on both."""

import json
from typing import ClassVar, NamedTuple

import pytest
from pytest import approx
from table_forms import workbook_bytes, write

from echem_charge.core.errors import InputError
from echem_charge.formats.cycling_tests import read_cycling_tests
from echem_charge.formats.storage_tests import read_storage_tests


class CheckUp(NamedTuple):
    test: str
    cell: str
    temperature_c: float
    age: float
    capacity: float
    resistance: float


class Storage:
    """Fills in what is peculiar to a kind: its other conditions, and the header of its age."""

    words: ClassVar = dict(REST="soc_pct", SET="50", BLANK="", AGE="days", NAMED="50% SOC")
    label = "{}C/50%"

    def __init__(self, folder):
        self.folder = folder

    def fill(self, text):
        for word, replacement in self.words.items():
            text = text.replace(word, replacement)
        return text

    def read(self, content, **options):
        """`content` is CSV, or CSV for each sheet. Returns the check-ups after the start."""
        if isinstance(content, str):
            data = self.fill(content)
        else:
            sheets = {self.fill(name): self.rows(text) for name, text in content.items()}
            data = workbook_bytes(sheets)
        check_ups, warnings = self.check_ups(write(self.folder, data), options)
        self.warnings = " ".join(warnings)
        return check_ups

    def rows(self, text):
        return [line.split(",") for line in self.fill(text).splitlines()]

    def check_ups(self, path, options):
        tests = read_storage_tests(path, **options)
        columns = (tests.test, tests.cell, tests.temperature_c, tests.days)
        rows = zip(*columns, tests.capacity, tests.resistance, strict=True)
        return [row for row in map(CheckUp._make, rows) if row.age > 0], tests.warnings


class Cycling(Storage):
    words: ClassVar = dict(
        REST="soc_min,soc_max,c_rate", SET="0,1,0.5", BLANK=",,", AGE="cycles", NAMED="0-100% 0.5C"
    )
    label = "{}C/0-100%/0.5C/0.5C"

    def check_ups(self, path, options):
        tests = read_cycling_tests(path, 5.0, **options)
        by_position = {}
        for test in tests.tests:
            assert (test.duty.soc_min, test.duty.soc_max, test.duty.charge_c) == (0, 1, 0.5)
            columns = (test.position, test.cell, test.count, test.capacity, test.resistance)
            for position, cell, *measured in zip(*columns, strict=True):
                temperature_c = test.duty.temperature_c
                by_position[position] = CheckUp(test.label, cell, temperature_c, *measured)
        return [by_position[position] for position in sorted(by_position)], tests.warnings


@pytest.fixture(params=[Storage, Cycling])
def kind(request, tmp_path):
    return request.param(tmp_path)


def values(check_ups):
    return [(row.temperature_c, row.age, round(row.capacity, 6)) for row in check_ups]


def names(check_ups):
    return [(row.test, row.cell) for row in check_ups]


PLAIN = "temperature_c,REST,AGE,capacity_ah\n"
NAMED_CELLS = f"cell,{PLAIN}"
WARM_AND_HOT = [(25, 100, 0.98), (45, 100, 0.95)]
TWO_CELLS = [(25, 100, 0.98), (25, 100, 0.95)]


@pytest.mark.parametrize("header", ["cell", "Cell ID", "Sample no", "Serial number", "Zelle"])
def test_each_cell_is_compared_with_its_own_start(kind, header):
    read = kind.read(
        f"{header},{PLAIN}b,25,SET,0,5\na,25,SET,0,4\nb,25,SET,100,4.9\na,25,SET,100,3.8"
    )
    assert values(read) == TWO_CELLS
    assert names(read) == [(kind.label.format(25), "b"), (kind.label.format(25), "a")]


def test_two_tests_may_share_their_conditions_and_their_cells_names(kind):
    rows = "x,1,25,SET,0,5\ny,1,25,SET,0,4\ny,1,25,SET,200,3.8\nx,1,25,SET,100,4.9"
    read = kind.read(f"test,{NAMED_CELLS}{rows}")
    assert values(read) == [(25, 200, 0.95), (25, 100, 0.98)]
    assert names(read) == [("y", "1"), ("x", "1")]


def test_a_cell_with_no_start_takes_that_of_the_others_with_a_warning(kind):
    assert values(kind.read(f"{NAMED_CELLS}new,25,SET,0,5\na,25,SET,100,4.9")) == [(25, 100, 0.98)]
    assert "no start of their own" in kind.warnings


def test_one_name_may_cover_several_tests(kind):
    rows = "all,25,SET,0,5\nall,25,SET,100,4.9\nall,45,SET,0,4\nall,45,SET,100,3.8"
    read = kind.read(f"test,{PLAIN}{rows}")
    assert values(read) == WARM_AND_HOT
    assert read[1].test == f"all: {kind.label.format(45)}"


def test_a_named_test_may_not_change_its_conditions(kind):
    with pytest.raises(InputError, match=r"line 3: .* otherwise than line 2, of the same test 'x'"):
        kind.read("test,temperature_c,REST,AGE,soh\nx,25,SET,0,1\nx,45,SET,100,0.9")


@pytest.mark.parametrize(
    ("header", "first_age", "first", "later"),
    [
        ("capacity_ah", 1, 5, 4.9),
        ("capacity", 1, 1.1, 1.078),
        ("SOH", 1, 0.96, 0.9408),
        ("SOH (%)", 0.5, 96, 94.08),
        ("capacity (mAh)", 3, 5000, 4900),
        ("capacity", 3, 5, 4.9),
    ],
)
def test_a_first_check_up_just_after_zero_is_the_start(kind, header, first_age, first, later):
    text = f"temperature_c,REST,AGE,{header}\n25,SET,{first_age},{first}\n25,SET,100,{later}"
    assert values(kind.read(text)) == [(25, 100, 0.98)]
    assert "starts at its first check-up" in kind.warnings


@pytest.mark.parametrize("header", ["SOH", "capacity"])
def test_shares_that_begin_later_are_of_new(kind, header):
    text = f"temperature_c,REST,AGE,{header}\n25,SET,5,0.99\n25,SET,100,0.95"
    assert values(kind.read(text)) == [(25, 5, 0.99), (25, 100, 0.95)]


def test_a_late_first_capacity_is_no_start(kind):
    with pytest.raises(InputError, match=r"line 2: .* 0 to compare with"):
        kind.read(f"{PLAIN}25,SET,30,5\n25,SET,900,4.8")


WARM = f"{PLAIN}25,SET,0,5\n25,SET,100,4.9"
HOT = "temperature_c,REST,AGE,SOH (%)\n45,SET,0,100\n45,SET,100,95"
FIRST = "AGE,capacity_ah\n0,5\n100,4.9"
SECOND = "AGE,capacity_mah\n0,4000\n100,3800"


def test_every_sheet_is_a_test_and_notes_are_passed_over(kind):
    sheets = {
        "Notes": "Operator,Ann\nChannels,8\nRoom,12",
        "Log": "AGE,note\n1,began,,x\n5,cut",
        "warm": WARM,
        "hot": HOT,
    }
    read = kind.read(sheets)
    assert values(read) == WARM_AND_HOT
    assert names(read) == [("warm", "warm"), ("hot", "hot")]
    assert values(kind.read(sheets, sheet="hot")) == WARM_AND_HOT[1:]
    with pytest.raises(InputError, match="no sheet 'cold'"):
        kind.read(sheets, sheet="cold")


def test_sheets_that_share_conditions_are_cells_unless_called_tests(kind):
    second = f"{PLAIN}25,SET,0,4\n25,SET,100,3.8"
    read = kind.read({"Cell 1": WARM, "Cell 2": second})
    assert values(read) == TWO_CELLS
    assert names(read) == [(kind.label.format(25), f"Cell {number}") for number in (1, 2)]
    assert [row.test for row in kind.read({"Test 1": WARM, "Test 2": second})] == [
        "Test 1",
        "Test 2",
    ]


@pytest.mark.parametrize(
    "sheets",
    [
        {"25C NAMED": FIRST, "T45_NAMED": SECOND},
        {"a": f"Temperature (C),25\nNAMED\n{FIRST}", "b": f"Temperature: 113 F\nNAMED\n{SECOND}"},
        {"Plan": "cell,temperature_c,REST\n2,45,SET\n1,25,SET", "Cell 1": FIRST, "Cell 2": SECOND},
        {"25 C": "REST,AGE,soh\nSET,100,0.98", "45 C": "REST,AGE,soh\nSET,100,0.95"},
    ],
)
def test_conditions_may_stand_outside_the_columns(kind, sheets):
    assert values(kind.read(sheets)) == WARM_AND_HOT
    assert "No column holds the temperature" in kind.warnings


def test_conditions_may_stand_in_the_names_of_tests(kind):
    rows = "25C NAMED,0,5\n,100,4.9\n45C NAMED,0,4\n,100,3.8"
    assert values(kind.read(f"condition,AGE,capacity_ah\n{rows}")) == WARM_AND_HOT


def test_a_column_wins_over_a_name(kind):
    assert values(kind.read({"60C": WARM, "hot": HOT})) == WARM_AND_HOT


def test_the_first_blocks_title_is_not_taken_for_the_whole_file(kind):
    with pytest.raises(InputError, match="no column holds the temperature"):
        kind.read(f"# 25C NAMED\n{FIRST}\n# 45C NAMED\n0,4\n100,3.8")


def test_a_sheet_that_lacks_a_column_is_named(kind):
    assert values(kind.read({"warm": WARM, "chart": FIRST})) == WARM_AND_HOT[:1]
    assert "Passed over sheet 'chart': no column holds the temperature" in kind.warnings


def test_a_fault_names_its_sheet(kind):
    with pytest.raises(InputError, match="sheet 'hot': row 3: 'x'"):
        kind.read({"warm": WARM, "hot": HOT.replace("95", "x")})
    with pytest.raises(InputError, match="sheet 'warm', row 3: '49'"):
        kind.read({"hot": HOT, "warm": WARM.replace("4.9", "49")})


def test_a_cell_may_go_on_in_another_sheet(kind):
    first = f"{NAMED_CELLS}a,25,SET,0,5\nb,25,SET,0,4"
    second = f"{NAMED_CELLS}a,25,SET,100,4.9\nb,25,SET,100,3.8"
    read = kind.read({"2024": first, "2025": second})
    assert values(read) == TWO_CELLS


def test_json_may_hold_a_list_for_each_cell(kind):
    def records(first, later):
        header, *rows = kind.rows(f"{PLAIN}25,SET,0,{first}\n25,SET,100,{later}")
        return [dict(zip(header, map(float, row), strict=True)) for row in rows]

    assert values(kind.read(json.dumps({"a": records(5, 4.9), "b": records(4, 3.8)}))) == TWO_CELLS


@pytest.mark.parametrize(
    "text",
    [
        "AGE,25C NAMED,45C NAMED\n0,5,4\n100,4.9,3.8",
        "AGE,Capacity 25 °C NAMED (Ah),Capacity 45 °C NAMED (Ah)\n0,5,4\n100,4.9,3.8",
        "AGE,SOH_T25_NAMED,SOH_T45_NAMED\n100,0.98,0.95",
        "Capacity loss (%)\nAGE,25C NAMED,45C NAMED\n0,0,0\n100,2,5",
        "AGE,25C NAMED,45C NAMED\n,Ah,Ah\n0,5,4\n100,4.9,3.8",
        "temperature_c,AGE,25C NAMED,45C NAMED\n23,0,5,4\n23,100,4.9,3.8",
        ",25 °C,45 °C\nAGE,NAMED,NAMED\n0,5,4\n100,4.9,3.8",
        "AGE,25C NAMED mean,25C NAMED std,45C NAMED mean\n0,5,0.1,4\n100,4.9,0.1,3.8",
        "Capacity and resistance against AGE\nNominal capacity,5\nAGE,25C NAMED,45C NAMED\n"
        "0,5,4\n100,4.9,3.8",
        "REST,AGE,25C,45C\nSET,0,5,4\nSET,100,4.9,3.8",
        "AGE,25C NAMED,AGE,45C NAMED\n0,5,0,4\n100,4.9,50,\n,,100,3.8",
        "25C NAMED,,45C NAMED,\nAGE,capacity_ah,AGE,capacity_ah\n0,5,0,4\n100,4.9,100,3.8",
        "Temperature (C),25,45\nNAMED\nAGE,Cell 1,Cell 2\n0,5,4\n100,4.9,3.8",
        "AGE,25C NAMED,45C NAMED\n,Cell 1,Cell 2\n0,5,4\n100,4.9,3.8",
        "temperature_c,REST,AGE 0,AGE 100\n25,SET,5,4.9\n45,SET,4,3.8",
        "temperature_c,REST,0 AGE,100 AGE\n25,SET,5,4.9\n45,SET,4,3.8",
    ],
)
def test_a_column_for_each_condition_or_check_up(kind, text):
    assert values(kind.read(text)) == WARM_AND_HOT


@pytest.mark.parametrize(
    "cells",
    [
        "Cell 1,Cell 2",
        "Cell A (Ah),Cell B (Ah)",
        "capacity_cell_1_ah,capacity_cell_2_ah",
        "Capacity A,Capacity B",
        "#11,#12",
        "A1,A2",
    ],
)
def test_a_column_for_each_cell(kind, cells):
    read = kind.read(
        f"temperature_c,REST,AGE,{cells},Mean\n25,SET,0,5,4,4.5\n25,SET,100,4.9,3.8,4.35"
    )
    assert values(read) == TWO_CELLS
    assert read[0].test == read[1].test and read[0].cell != read[1].cell


def test_a_series_keeps_its_own_other_columns(kind):
    quantities = ("capacity (Ah)", "resistance (mOhm)", "thickness (mm)")
    header = ",".join(f"Cell {number} {name}" for number in (1, 2) for name in quantities)
    text = f"temperature_c,REST,AGE,{header}\n25,SET,0,5,20,9,4,30,9\n25,SET,100,4.9,22,9,3.8,36,9"
    read = kind.read(text)
    assert values(read) == TWO_CELLS
    assert [row.cell for row in read] == ["Cell 1", "Cell 2"]
    assert [row.resistance for row in read] == approx([1.1, 1.2])
    assert values(kind.read(text, column="Cell 2")) == TWO_CELLS[1:]


@pytest.mark.parametrize("other", ["Resistance", "Thickness"])
def test_a_wide_sheet_of_something_else_is_not_taken_for_capacities(kind, other):
    wide = "AGE,25C NAMED,45C NAMED\n0,5,4\n100,{},{}"
    read = kind.read({"Capacity": wide.format(4.9, 3.8), other: wide.format(5.1, 4.2)})
    assert values(read) == WARM_AND_HOT
    assert f"Passed over sheet '{other}'" in kind.warnings


@pytest.mark.parametrize(
    "header", ["Capacity C/10,Capacity C/3", "Capacity 0.1C,Capacity 1C", "Q at 25C,Q at 10C"]
)
def test_two_ways_to_measure_one_cell_are_not_two_cells(kind, header):
    with pytest.raises(InputError, match="more than one column could be the capacity"):
        kind.read(f"temperature_c,REST,AGE,{header}\n25,SET,0,5,4\n25,SET,100,4.9,3.8")


def series(temperatures, name=""):
    rows = zip(temperatures, (0, 100, 200), (5, 4.9, 4.8), strict=True)
    return "".join(f"{name}{celsius},SET,{age},{ah}\n" for celsius, age, ah in rows)


@pytest.mark.parametrize(
    ("text", "set_points"),
    [
        (PLAIN + series([25.0, 25.4, 24.7]), [25]),
        (PLAIN + series([24.1, 25.8, 25]), [25]),
        (PLAIN + series([25.0, 25.4, 24.7]) + series([25.2, 24.9, 25.0]), [25]),
        (NAMED_CELLS + series([25.1] * 3, "a,") + series([24.9] * 3, "b,"), [25]),
        (PLAIN + series([25] * 3) + series([26] * 3) + series([27] * 3), [25, 26, 27]),
        (PLAIN + series([23.1, 22.8, 23]) + series([25.0, 25.3, 24.7]), [23, 25]),
        (NAMED_CELLS + series([25, 25.1, 24.8], "1,") + series([26, 26.2, 25.9], "1,"), [25, 26]),
        (f"test,{PLAIN}" + series([-10.3, -9.8, -10], "x,"), [-10]),
    ],
)
def test_measured_temperatures_are_told_from_set_points(kind, text, set_points):
    read = kind.read(text)
    assert sorted({row.temperature_c for row in read}) == set_points
    assert len({row.test for row in read}) == len(set_points)
    assert {round(row.capacity, 6) for row in read} == {0.98, 0.96}


@pytest.mark.parametrize(
    "text",
    [
        f"{PLAIN}25,SET,0,5\n,BLANK,100,4.9\n45,SET,0,4\n,BLANK,100,3.8",
        f"cell,{PLAIN},C\na,25,SET,0,5\n,,BLANK,100,4.9\nb,45,SET,0,4\n,,BLANK,50,\n,,BLANK,100,3.8",
        f"{PLAIN}25,SET,100,4.9\n,BLANK,0,5\n45,SET,100,3.8\n,BLANK,0,4",
        f"{PLAIN}25,SET,0,5\n25,BLANK,100,4.9\n45,BLANK,0,4\n45,BLANK,100,3.8",
        f"test,{NAMED_CELLS}x,a,25,SET,0,5\n,,,BLANK,100,4.9\ny,b,45,SET,0,4\n,,,BLANK,100,3.8",
        f"{NAMED_CELLS}a,25,SET,0,5\nb,45,SET,0,4\na,,BLANK,100,4.9\nb,,BLANK,100,3.8",
    ],
)
def test_conditions_may_be_written_only_once(kind, text):
    assert values(kind.read(text)) == WARM_AND_HOT
    assert "took those of a row above" in kind.warnings


def test_names_may_be_written_only_once(kind):
    rows = "x,a,25,SET,0,5\n,,25,SET,100,4.9\n,b,25,SET,0,4\n,,25,SET,100,3.8"
    read = kind.read(f"test,{NAMED_CELLS}{rows}")
    assert (names(read), values(read)) == ([("x", "a"), ("x", "b")], TWO_CELLS)


def test_a_forgotten_condition_is_not_taken_from_another_test(kind):
    with pytest.raises(InputError, match="line 5: it has no temperature"):
        kind.read(PLAIN + series([25] * 3) + series(["", 45, 45]))


@pytest.mark.parametrize(
    ("losses", "capacities", "warning"),
    [
        ((-2, -5.5), (0.98, 0.945), "read as losses"),
        ((0.1, -5.5), (1.001, 0.945), "read as losses"),
        ((-1, 5.5), (1.01, 0.945), "read as a gain, of up to 1.0%"),
    ],
)
def test_negative_losses_are_never_read_in_silence(kind, losses, capacities, warning):
    text = "temperature_c,REST,AGE,Capacity loss (%)\n25,SET,0,0\n25,SET,100,{}\n25,SET,200,{}"
    assert [row.capacity for row in kind.read(text.format(*losses))] == approx(capacities)
    assert warning in kind.warnings


def test_of_a_cyclers_two_capacities_the_discharge_is_taken(kind):
    header = "temperature_c,REST,AGE,Charge_Capacity (Ah),Discharge_Capacity (Ah)"
    assert values(kind.read(f"{header}\n25,SET,0,5.2,5\n25,SET,100,4.9,4.9")) == [(25, 100, 0.98)]


@pytest.mark.parametrize("header", ["-20C", "Capacity -20 °C", "SOH_-20C", "T-20", "minus 20C"])
def test_a_header_keeps_the_sign_of_its_temperature(kind, header):
    read = kind.read(f"AGE,{header} NAMED,{header.replace('20', '10')} NAMED\n0,1,1\n100,0.98,0.95")
    assert values(read) == [(-20, 100, 0.98), (-10, 100, 0.95)]


def test_each_cell_may_have_its_own_column_of_ages(kind):
    header = "temperature_c,REST,Cell 1 AGE,Cell 1 capacity,Cell 2 AGE,Cell 2 capacity"
    read = kind.read(f"{header}\n25,SET,0,5,0,4\n25,SET,100,4.9,80,3.8")
    assert values(read) == [(25, 100, 0.98), (25, 80, 0.95)]


def test_a_cell_that_was_moved_gives_a_warning(kind):
    rows = "a,25,SET,0,1\na,25,SET,100,0.98\na,45,SET,200,0.9"
    kind.read(f"cell,temperature_c,REST,AGE,soh\n{rows}")
    assert "On line 4, the cell 'a' has other conditions" in kind.warnings


def test_a_positive_change_is_a_gain_with_a_warning(kind):
    read = kind.read("temperature_c,REST,AGE,Capacity change (%)\n25,SET,0,0\n25,SET,100,5")
    assert values(read) == [(25, 100, 1.05)] and "read as gains" in kind.warnings
