import pytest
from pytest import approx

from echem_charge.core.errors import InputError
from echem_charge.formats.cycling_tests import read_cycling_tests


def read(tmp_path, text):
    (path := tmp_path / "cycled.csv").write_text(text)
    return read_cycling_tests(path, 5.0)


@pytest.mark.parametrize(
    ("text", "counted_in"),
    [
        (
            "temperature_c,soc_min,soc_max,charge_c,discharge_c,efc,capacity\n"
            "25,0.1,0.9,0.5,1,0,1\n25,0.1,0.9,0.5,1,200,0.95",
            "efc",
        ),
        (
            "Temp (°C);Mean SOC (%);DoD (%);Charge rate (C);Discharge rate (C);Cycle;SOH (%)\n"
            "25;50;80;0,5;1;0;100\n25;50;80;0,5;1;200;95",
            "cycles",
        ),
        (
            "temp_c,soc_min_pct,soc_max_pct,charge_c,discharge_c,throughput_ah,capacity_ah\n"
            "25,10,90,0.5,-1,0,4.0\n25,10,90,0.5,-1,1600,3.8",
            "efc",
        ),
    ],
)
def test_one_test_however_it_is_kept(tmp_path, text, counted_in):
    (test,) = read(tmp_path, text).tests
    duty = test.duty
    assert (duty.soc_min, duty.soc_max, duty.charge_c, duty.discharge_c) == (0.1, 0.9, 0.5, 1)
    assert (test.counted_in, *test.count, *test.capacity) == (counted_in, approx(200), approx(0.95))


def test_each_cell_is_divided_by_its_own_first_check_up(tmp_path):
    rows = [("a", 0, 5.0), ("b", 0, 4.0), ("b", 100, 3.6), ("a", 90, 4.75)]
    text = "cell,temperature_c,v_min,v_max,c_rate,cycles,capacity_ah\n"
    text += "\n".join(f"{name},25,2.5,4.2,1,{cycles},{ah}" for name, cycles, ah in rows)
    (test,) = read(tmp_path, text).tests
    assert test.capacity == approx([0.95, 0.9]) and test.row.tolist() == [5, 4]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("25,0.9,0.1,1,100,0.9", "line 3.*lower end"),
        ("25,0.1,0.9,0,100,0.9", "line 3.*no charge rate"),
        ("25,0.1,0.9,1,-5,0.9", "line 3.*count from 0"),
        ("25,,0.9,1,100,0.9", "line 3.*no soc_min"),
    ],
)
def test_a_bad_row_is_named(tmp_path, row, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, f"temperature_c,soc_min,soc_max,c_rate,cycles,soh\n25,0.1,0.9,1,0,1\n{row}")


@pytest.mark.parametrize(
    ("name", "count"),
    [("lg_m50t_cycling", 8), ("lg_m50_cycling_figures", 12), ("sony_lfp_cycling", 12)],
)
def test_the_published_tests(data, name, count):
    assert len(read_cycling_tests(data / "ageing" / f"{name}.csv", 5.0).tests) == count


def one_test(tmp_path, header, first, later=None, start_ah=4.9):
    """Read a test with a start and one check-up, beside columns that do not vary."""
    rows = f"25,{first},{start_ah}\n25,{later or first},{0.95 * start_ah}"
    tests = read(tmp_path, f"temperature_c,{header},capacity_ah\n{rows}")
    (test,) = tests.tests
    return test, " ".join(tests.warnings)


@pytest.mark.parametrize(
    ("header", "rates"),
    [
        ("charge rate (A),discharge rate (A),cut-off (A)", "1.5,2.5,0.25"),
        ("Charge current [mA],Discharge current [mA],CV cutoff [mA]", "1500,-2500,250"),
        ("I_charge / A,I_discharge / A,cutoff_a", "1.5,2.5,0.25"),
        ("charge rate,discharge rate,cutoff", "1.5 A,2.5 A,250 mA"),
        ("charge_c,discharge_c,cutoff_c", "0.3C,C/2,C/20"),
        ("charge_c,charge current (A),discharge_c,cutoff_c", "0.3,9,0.5,0.05"),
    ],
)
def test_rates_in_any_unit(tmp_path, header, rates):
    test, _ = one_test(tmp_path, f"dod,{header},efc", f"1,{rates},0", f"1,{rates},100")
    assert (test.duty.charge_c, test.duty.discharge_c, test.duty.cutoff_c) == (0.3, 0.5, 0.05)


@pytest.mark.parametrize(
    ("header", "stated", "start_ah", "c_rate", "origin"),
    [
        ("channels", 1, 4.9, 0.3, "5 Ah, the base's nominal capacity"),
        ("channels", 1, 3.0, 0.5, "3 Ah, the file's greatest capacity"),
        (
            "Nominal capacity (mAh)",
            3000,
            2.9,
            0.5,
            "3 Ah, the nominal capacity that the file states",
        ),
    ],
)
def test_amperes_are_of_the_tested_cell(tmp_path, header, stated, start_ah, c_rate, origin):
    rows = (f"1,1.5,{stated},{efc}" for efc in (0, 100))
    test, warnings = one_test(tmp_path, f"dod,current (A),{header},efc", *rows, start_ah)
    assert test.duty.charge_c == c_rate and origin in warnings


@pytest.mark.parametrize(
    ("header", "throughput"),
    [
        ("Charge Throughput [A.h]", 980),
        ("throughput (mAh)", 980e3),
        ("Throughput / kAh", 0.98),
        ("Discharge throughput (A h)", 490),
    ],
)
def test_throughput_in_any_unit(tmp_path, header, throughput):
    test, _ = one_test(tmp_path, f"dod,c_rate,{header}", "1,1,0", f"1,1,{throughput}")
    assert (test.counted_in, *test.count) == ("efc", approx(100))


@pytest.mark.parametrize(
    ("header", "loss"), [("LLI (Ah)", 0.25), ("LLI [mA.h]", 250), ("LLI (%)", 5), ("LLI (%)", -5)]
)
def test_lost_lithium_in_any_unit(tmp_path, header, loss):
    test, _ = one_test(tmp_path, f"dod,c_rate,efc,{header}", "1,1,0,0", f"1,1,100,{loss}")
    assert test.lli == approx([0.05])


def test_lost_material_in_ah_is_an_upper_bound(tmp_path):
    test, warnings = one_test(tmp_path, "dod,c_rate,efc,LAM_NE (Ah)", "1,1,0,0", "1,1,100,0.25")
    assert test.lam_negative == approx([0.05]) and "overstates" in warnings


def test_millivolts_and_hours(tmp_path):
    header = "v_min (mV),v_max (mV),c_rate,efc,test time (h)"
    test, _ = one_test(tmp_path, header, "2500,4200,1,0,0", "2500,4200,1,100,240")
    assert (test.duty.v_min, test.duty.v_max, *test.days) == (2.5, 4.2, approx(10))


@pytest.mark.parametrize(
    "header",
    [
        "dod,charge rate (W),discharge_c,efc",
        "dod,charge_c,discharge_c,throughput (Wh)",
        "dod (Ah),charge_c,discharge_c,efc",
        "dod,charge_c,discharge_c,cycles (x1000)",
        "dod,charge current,discharge_c,efc",
    ],
)
def test_a_unit_that_cannot_be_converted_is_refused(tmp_path, header):
    with pytest.raises(InputError, match="unit"):
        one_test(tmp_path, header, "1,1,1,0", "1,1,1,100")


def test_measured_voltages_and_currents_may_wander(tmp_path):
    text = "temperature_c,v_min,v_max,current_a,cycles,soh\n"
    text += "25,2.5,4.2,2.5,0,1\n25,2.49,4.203,2.48,100,0.98\n25,2.502,4.198,2.53,200,0.96\n"
    text += "25,2.5,4.17,2.5,0,1\n25,2.5,4.17,2.5,100,0.99"
    tests = read(tmp_path, text).tests
    assert [(test.duty.v_max, test.duty.charge_c, test.count.size) for test in tests] == [
        (4.2, 0.5, 2),
        (4.17, 0.5, 1),
    ]


def test_a_cut_off_may_be_written_only_on_a_cells_first_row(tmp_path):
    test, _ = one_test(tmp_path, "cell,dod,c_rate,cutoff_c,efc", "a,1,1,0.05,0", "a,1,1,,100")
    assert test.duty.cutoff_c == 0.05


def test_a_cut_off_of_the_discharge_is_not_taken_for_the_charges(tmp_path):
    test, _ = one_test(tmp_path, "dod,c_rate,discharge_cutoff_c,efc", "1,1,0.1,0", "1,1,0.1,9")
    assert (test.duty.cutoff_c, test.duty.discharge_cutoff_c) == (None, 0.1)


@pytest.mark.parametrize(
    ("header", "entry"),
    [
        ("discharge_cutoff_c", "C/10"),
        ("discharge_cutoff_a", "0.5"),
        ("Discharge cut-off current (mA)", "-500"),
        ("End of discharge current [A]", "0.5"),
    ],
)
def test_each_end_of_a_cycle_has_its_own_cut_off(tmp_path, header, entry):
    rows = [f"1,1,0.05,{entry},{efc}" for efc in (0, 9)]
    test, _ = one_test(tmp_path, f"dod,c_rate,cutoff_c,{header},efc", *rows)
    assert (test.duty.cutoff_c, test.duty.discharge_cutoff_c) == (0.05, 0.1)


def test_a_discharge_cut_off_with_no_unit_may_be_a_voltage_and_is_not_used(tmp_path):
    test, warnings = one_test(
        tmp_path, "dod,c_rate,Discharge cut-off,efc", "1,1,2.5,0", "1,1,2.5,9"
    )
    assert test.duty.discharge_cutoff_c is None and "'Discharge cut-off' was not used" in warnings


def test_voltage_cut_offs_give_the_window(tmp_path):
    header = "Lower cut-off (V),Charge cutoff voltage,c_rate,efc"
    test, _ = one_test(tmp_path, header, "2.5,4.2,1,0", "2.5,4.2,1,100")
    assert (test.duty.v_min, test.duty.v_max, test.duty.cutoff_c) == (2.5, 4.2, None)
