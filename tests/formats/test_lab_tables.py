"""Ageing tests and cycler files as labs keep them, with what else stands beside the check-ups."""

import pytest
from pytest import approx
from table_forms import write
from test_check_up_layouts import Cycling, Storage

from echem_charge.core.errors import InputError
from echem_charge.formats.check_ups.labels import read_label
from echem_charge.formats.cycler_tests import read_cycler_test
from echem_charge.formats.cycling_tests import read_cycling_tests

TWO_CELLS = "25,SET,0,5,{0}\n25,SET,100,4.9,{0}\n25,SET,0,4,{1}\n25,SET,100,3.6,{1}\n"
DATA = "temp_c,REST,AGE,capacity_ah\n25,SET,0,5\n25,SET,100,4.9\n25,SET,200,4.7512\n"


@pytest.fixture(params=[Storage, Cycling])
def kind(request, tmp_path):
    return request.param(tmp_path)


def capacities(check_ups):
    return [check_up.capacity for check_up in check_ups]


@pytest.mark.parametrize(("header", "names"), [("S/N", "ab"), ("DUT", "12"), ("Pouch", "xy")])
def test_a_column_that_parts_the_starts_names_the_cells(kind, header, names):
    text = f"temp_c,REST,AGE,capacity_ah,{header}\n" + TWO_CELLS.format(*names)
    assert capacities(kind.read(text)) == approx([0.98, 0.9])
    assert f"{header!r} was read as the names of the cells" in kind.warnings


@pytest.mark.parametrize(
    ("other", "warning"),
    [
        (DATA, "repeats another"),
        ("temp_c,REST,AGE,capacity_ah\n25,SET,200,4.7512", "repeats another"),
        ("temp_c,REST,AGE,SOH (%)\n25,SET,200,95.0", "repeats another"),
        (
            "Time (s),temp_c,REST,AGE,Current (A),Voltage (V),Capacity (Ah)\n"
            "0,25,SET,1,-5,4.2,0\n60,25,SET,1,-5,4.1,0.08",
            "a cycler's log",
        ),
        ("AGE,temp_c\n0,25\n1,-999", "no column holds the capacity"),
    ],
    ids=["copy", "summary", "shares", "log", "chamber"],
)
def test_a_sheet_with_no_check_ups_of_its_own_is_passed_over(kind, other, warning):
    assert capacities(kind.read({"Data": DATA, "More": other})) == approx([0.98, 0.95024])
    assert "Passed over sheet 'More'" in kind.warnings and warning in kind.warnings


def test_sheets_that_are_named_for_cells_are_never_copies(kind):
    assert len(kind.read({"Cell 1": DATA, "Cell 2": DATA})) == 4


def test_cycling_tests_beside_storage_tests_are_not_stored_cells(tmp_path):
    cycled = "temp_c,mean soc,dod,cycles,days,capacity_ah\n40,0.5,1,0,0,5\n40,0.5,1,300,50,4"
    check_ups = Storage(tmp_path).read({"Stored": DATA, "Cycled": cycled})
    assert capacities(check_ups) == approx([0.98, 0.95024])


@pytest.mark.parametrize(
    ("headers", "first", "later"),
    [
        ("Capacity loss (mAh),Initial capacity (Ah)", "0,4", "200,4"),
        ("Capacity loss [A.h],BOL capacity (mAh)", "0,4000", "-0.2,"),
        ("Capacity change (mAh),nominal_capacity_ah", "0,4", "-200,4"),
        ("Capacity loss (mAh),SOH (%)", "0,100", "200,95"),
        ("Capacity loss (Ah),Capacity (Ah)", "0,4", "0.2,3.8"),
        ("Charge capacity (Ah),Capacity (Ah)", "5,4", "5,3.8"),
        ("capacity,capacity_unit", "4,Ah", "3.8,Ah"),
        ("Capacity (% of initial),DCR (50% SOC)", "100,20", "95,21"),
        ("Capacity (A),Resistance (m?)", "4,20", "3.8,21"),
        ("Capacity fade [-],Fade rate (%/cycle)", "0,1", "0.05,1"),
        ("ΔQ (%),ΔR (%)", "0,0", "-5,5"),
    ],
)
def test_ways_to_write_a_loss(kind, headers, first, later):
    text = f"temp_c,REST,AGE,{headers}\n25,SET,0,{first}\n25,SET,100,{later}\n"
    assert capacities(kind.read(text)) == approx([0.95])


def test_the_start_may_be_a_column(kind):
    headers = (
        "Initial capacity (Ah),Capacity (mAh),Initial resistance (mOhm),Resistance rise (mOhm)"
    )
    (check_up,) = kind.read(f"temp_c,REST,AGE,{headers}\n25,SET,100,4,3800,20,2\n")
    assert (check_up.capacity, check_up.resistance) == approx((0.95, 1.1))


def test_a_loss_in_ah_needs_the_cells_size(tmp_path):
    text = "temp_c,REST,AGE,capacity loss (mAh)\n25,SET,0,0\n25,SET,100,250\n"
    cycling = Cycling(tmp_path)
    assert capacities(cycling.read(text)) == approx([0.95])
    assert "the base's nominal 5 Ah" in cycling.warnings
    with pytest.raises(InputError, match="Add a column initial_capacity_ah"):
        Storage(tmp_path).read(text)


def cycling_test(tmp_path, headers, entries):
    text = f"temp_c,cycles,capacity_ah,{headers}\n25,0,5,{entries}\n25,100,4.9,{entries}\n"
    (test,) = read_cycling_tests(write(tmp_path, text), 5.0).tests
    return test


@pytest.mark.parametrize(
    ("headers", "entries"),
    [
        ("Ich/mA,Idis/mA,Taper current (mA)", "2500,-5000,250"),
        ("Charge Amps,Discharge Amps,Termination current (A)", "2.5,5,0.25"),
        ("Ladestrom (A),Entladestrom (A),CV end current (A)", "2.5,5,0.25"),
        ("Charge,Discharge,cutoff", "C/2 CCCV,1D,C/20"),
        ("C-rate (chg/dchg),Self-discharge rate (%/month),cutoff", "0.5C/1C,3,C/20"),
    ],
)
def test_ways_to_write_a_duty(tmp_path, headers, entries):
    duty = cycling_test(tmp_path, f"SOC window,{headers}", f"10-90%,{entries}").duty
    assert (duty.soc_min, duty.soc_max) == (0.1, 0.9)
    assert (duty.charge_c, duty.discharge_c, duty.cutoff_c) == (0.5, 1, 0.05)


@pytest.mark.parametrize(
    "headers",
    [
        "LLI (% of nominal capacity),LAMne (%),LAMpe (%)",
        "Lithium inventory loss (%),Anode LAM (%),LAM_cat (%)",
        "LLI (% of initial),Loss of active material in negative electrode [%],Cathode LAM (%)",
    ],
)
def test_ways_to_head_losses(tmp_path, headers):
    test = cycling_test(tmp_path, f"dod,c_rate,{headers}", "1,1,2,3,4")
    assert [*test.lli, *test.lam_negative, *test.lam_positive] == approx([0.02, 0.03, 0.04])


@pytest.mark.parametrize(
    "name",
    ["Temp25 0-100% 1/2C 1C", "NMC_25C_0-100_0.5/1C_a", "25C 0-100% 0.5-1C", "25C 0-100% 0.5C/1D"],
)
def test_names_of_cycling_tests(name):
    assert list(read_label(name, is_cycling=True).conditions.values()) == [25, 0.5, 1, 0, 100]


def test_rows_of_conditions_may_outnumber_the_check_ups(tmp_path):
    text = "Temp (C),25,45\nDOD,1,1\nC-rate,1,2\nCycle,Cell 1,Cell 2\n0,5,4\n100,4.9,3.6\n"
    tests = read_cycling_tests(write(tmp_path, text), 5.0).tests
    assert [(test.duty.temperature_c, test.duty.charge_c) for test in tests] == [(25, 1), (45, 2)]
    assert [test.capacity[0] for test in tests] == approx([0.98, 0.9])


LOG = "{},Cur(A),Voltage (V)\n0,1,3.5\n{},1,3.6\n"


@pytest.mark.parametrize("header", ["Time (hh:mm:ss)", "Time (h:min:s.ms)"])
def test_plain_numbers_under_a_clocks_format(tmp_path, header):
    path = write(tmp_path, LOG.format(header, 10))
    test = read_cycler_test(path)
    assert test.time_s[1] == 10 and "read as seconds" in test.warnings[0]
    assert read_cycler_test(path, time_unit="min").time_s[1] == 600
    with pytest.raises(InputError, match="a spreadsheet's days"):
        read_cycler_test(write(tmp_path, LOG.format(header, 10 / 86400)))


def test_a_row_with_no_voltage_is_reported(tmp_path):
    path = write(tmp_path, LOG.format("time_s", 10) + "20,2,\n30,1,3.7\n")
    test = read_cycler_test(path)
    assert test.time_s.tolist() == [0, 10, 30]
    assert "no voltage" in test.warnings[0] and "line 4" in test.warnings[0]
    assert not read_cycler_test(path, to_s=15).warnings


def test_an_export_that_ends_at_its_header_has_no_rows(tmp_path):
    text = "Measurement ID,585\nCells,1\n\0\nProg Time,Step,Voltage,Current\n,,[V],[A]\n"
    with pytest.raises(InputError, match="no table with rows"):
        read_cycler_test(write(tmp_path, text))


def test_utf_16_may_begin_with_a_line_of_nul(tmp_path):
    text = "\0\r\n" + LOG.format("time_s", 10)
    assert read_cycler_test(write(tmp_path, text.encode("utf-16"))).time_s[1] == 10
