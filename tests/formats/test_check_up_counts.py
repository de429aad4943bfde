"""How many check-ups each cell had had, the cells' size, and the names of storage tests."""

from dataclasses import replace

import numpy as np
import pytest

from echem_charge.calibration.storage.series import excluded_labels, split
from echem_charge.core.errors import InputError
from echem_charge.formats.cycling_tests import read_cycling_tests
from echem_charge.formats.storage_tests import read_storage_tests


def table(tmp_path, conditions, values, header, rows):
    path = tmp_path / "tests.csv"
    lines = [f"{conditions},{header}", *(f"{values},{row}" for row in rows.split("|"))]
    path.write_text("\n".join(lines))
    return path


def stored(tmp_path, header, rows):
    return read_storage_tests(table(tmp_path, "temperature_c,soc", "25,0.5", header, rows))


def cycled(tmp_path, header, rows):
    return read_cycling_tests(
        table(tmp_path, "temperature_c,dod,c_rate", "25,1,1", header, rows), 5
    )


@pytest.mark.parametrize(
    ("header", "rows", "expected"),
    [
        ("days,capacity_ah", "60,4.8|0,5|30,4.9", [2, 0, 1]),
        ("days,soh", "30,0.99|60,0.98", [1, 2]),
        ("days,capacity_ah", "0,5|0,5.1|30,4.9|30,5|60,4.8", [0, 0, 1, 1, 2]),
        ("days,capacity_ah", "0,5|30,4.9|60,4.8|0,5.1|31,5|62,4.9", [0, 1, 2, 0, 1, 2]),
        ("cell,days,capacity_ah", "a,0,5|b,0,5|a,30,4.9|a,60,4.8|b,60,4.8", [0, 0, 1, 2, 1]),
        ("days,capacity_ah,resistance_mohm", "0,5,20|30,,21|45,,|60,4.8,22", [0, 1, 2]),
        ("days,capacity_ah", "2,5|100,4.9", [0, 1]),
    ],
)
def test_with_no_column_each_cells_rows_are_counted(tmp_path, header, rows, expected):
    tests = stored(tmp_path, header, rows)
    assert tests.check_ups.tolist() == expected
    assert replace(tests, check_ups=None).check_up_counts.tolist() == expected


@pytest.mark.parametrize(
    "header", ["check_ups", "RPT", "Check-up", "CU", "RPT no.", "checkup #", "Number of check-ups"]
)
def test_a_column_counts_from_the_start_and_is_neither_cells_nor_cycles(tmp_path, header):
    rows = "1,0,5|4,100,4.9|5,200,4.8"
    storage = stored(tmp_path, f"{header},days,capacity_ah", rows)
    assert storage.check_ups.tolist() == [0, 3, 4] and set(storage.cell) == {""}
    (test,) = cycled(tmp_path, f"{header},cycles,capacity_ah", rows).tests
    assert test.check_ups.tolist() == [3, 4] and test.count.tolist() == [100, 200]
    assert bool(storage.warnings) == (header != "check_ups")


def test_counts_may_carry_their_word_and_shares_with_no_start_keep_theirs(tmp_path):
    assert stored(tmp_path, "RPT,days,soh", "RPT2,30,0.99|RPT 5,60,0.9").check_ups.tolist() == [
        2,
        5,
    ]


@pytest.mark.parametrize("entries", [("BOL", "EOL"), ("2024-01-05", "2024-02-04")])
def test_a_column_that_only_names_the_check_ups_is_passed_over(tmp_path, entries):
    tests = stored(tmp_path, "Check-up,days,capacity_ah", "{},0,5|{},30,4.9".format(*entries))
    assert tests.check_ups.tolist() == [0, 1] and "counted by the rows" in tests.warnings[0]


@pytest.mark.parametrize(
    ("last", "message"),
    [
        ("1", "line 4: its count of check-ups, 1, is below the 2 .* line 3"),
        ("-1", "line 4: .* not a count of check-ups"),
        ("2.5", "line 4: .* not a count of check-ups"),
        ("", "line 4: it has no count"),
        ("many", "line 4"),
    ],
)
def test_bad_counts_are_refused(tmp_path, last, message):
    with pytest.raises(InputError, match=message):
        stored(tmp_path, "check_ups,days,capacity_ah", f"0,0,5|2,30,4.9|{last},60,4.8")


def test_bad_counts_from_python_are_refused(tmp_path):
    tests = stored(tmp_path, "days,capacity_ah", "0,5|30,4.9")
    with pytest.raises(InputError, match="whole number"):
        split(replace(tests, check_ups=np.array([0, 0.5])))


def test_a_row_for_every_cycle_gets_a_warning(tmp_path):
    rows = "|".join(f"{cycle},{5 - cycle / 1000}" for cycle in range(60))
    assert "counted as a check-up" in " ".join(
        cycled(tmp_path, "cycles,capacity_ah", rows).warnings
    )


def test_a_cycling_test_keeps_its_tables_rows(tmp_path):
    header = "cycles,capacity_ah,resistance_mohm"
    (test,) = cycled(tmp_path, header, "200,4.5,22|0,5,20|100,,21|50,4.9,20").tests
    assert (test.count.tolist(), test.check_ups.tolist()) == ([50, 200], [1, 3])
    assert test.table_rows.check_ups.tolist() == [3, 0, 2, 1]
    np.testing.assert_allclose(test.table_rows.capacity, [0.9, 1, np.nan, 0.98])
    assert replace(test, check_ups=None).check_up_counts.tolist() == [1, 2]


@pytest.mark.parametrize(
    ("header", "rows", "expected"),
    [
        ("cell,AGE,capacity_mah", "a,0,2900|a,9,2800|b,0,3000|b,9,2900|c,0,3400|c,9,3000", 3.0),
        ("nominal_capacity_ah,AGE,capacity_ah", "3.2,0,3|3.2,9,2.9", 3.2),
        ("nominal_capacity_ah,AGE,soh", "3.2,0,1|3.2,9,0.9", 3.2),
        ("initial_capacity_ah,AGE,capacity_ah", "3.1,50,3|3.1,90,2.9", 3.1),
        ("AGE,soh", "0,1|9,0.9", None),
    ],
)
def test_the_cells_size(tmp_path, header, rows, expected):
    assert stored(tmp_path, header.replace("AGE", "days"), rows).capacity_ah == expected
    assert cycled(tmp_path, header.replace("AGE", "efc"), rows).capacity_ah == expected


def test_named_storage_tests_may_share_a_condition(tmp_path):
    tests = stored(tmp_path, "test,days,soh", "often,60,0.97|rarely,60,0.98|often,30,0.99")
    often, rarely = series = split(tests)
    assert (often.label, rarely.label) == ("often", "rarely")
    assert (often.check_ups.tolist(), often.position.tolist()) == ([1, 2], [2, 0])
    assert rarely.check_ups.tolist() == [1]
    assert excluded_labels(series, ["rarely"]) == ("rarely",)
    assert excluded_labels(series, ["25C/50%"]) == ("often", "rarely")


@pytest.mark.parametrize("rows", ["1,0,1|2,30,0.99|3,60,0.98", "1,30,0.99|2,60,0.98"])
def test_a_column_of_tests_that_numbers_the_check_ups_names_none(tmp_path, rows):
    (series,) = split(stored(tmp_path, "test,days,soh", rows))
    assert (series.label, series.check_ups.tolist()) == ("25C/50%", [1, 2])
