"""`check_cell`: its rows and scores, each way that it predicts, its command and its report."""

import json

import numpy as np
import pybamm
import pytest
from frozen import SAMPLES
from pytest import approx

import echem_charge as ec
from echem_charge.calibration.check.cases import check_cases
from echem_charge.calibration.check.result import Agreement
from echem_charge.calibration.prediction import Prediction
from echem_charge.cli import main
from echem_charge.formats.cycling_tests import read_cycling_tests
from echem_charge.formats.storage_tests import read_storage_tests
from echem_charge.report.cell_check import errors_table, parts_table

RELEASED = SAMPLES / "cell_lg_m50_v2.toml"
STORAGE = """test,temperature_c,soc_pct,days,capacity_ah,resistance_mohm
A,45,90,400,4.5,
<b>hot</b>,60,50,0,5,
A,45,90,0,5,20
A,45,90,100,,21
<b>hot</b>,60,50,200,3.5,
A,45,90,200,4.7,
"""
CYCLING = """test,temperature_c,cell_temperature_c,soc_min,soc_max,charge_c,discharge_c,efc,soh
A,25,27,0.3,0.7,0.3,1,400,0.93
A,25,27,0.3,0.7,0.3,1,0,1
A,25,27,0.3,0.7,0.3,1,100,0.97
"""


def write(folder, name, text):
    folder.mkdir(exist_ok=True)
    (folder / name).write_text(text)
    return folder / name


def command(*words):
    with pytest.raises(SystemExit) as exit_:
        main(["check-cell", *map(str, words)])
    return exit_.value.code


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("check")
    storage = write(folder, "stored.csv", STORAGE)
    cycling = write(folder, "cycled.csv", CYCLING)
    assert command(RELEASED, "--data", storage, "--cycling", cycling, "--out", folder) == 0
    return folder


@pytest.fixture(scope="module")
def check(out):
    return ec.load_result(out / "result.json")


def test_each_row_has_an_entry_in_the_tables_order(check):
    assert list(check.tests) == ["stored.csv: A", "<b>hot</b>", "cycled.csv: A"]
    stored = check.tests["stored.csv: A"]
    assert stored.conditions == {"temperature_c": 45, "soc": 0.9}
    np.testing.assert_allclose(stored.measured, [0.9, 1, np.nan, 0.94])
    assert stored.predicted[1] == 1 and np.argsort(-stored.predicted).tolist() == [1, 2, 3, 0]
    cycled = check.tests["cycled.csv: A"]
    assert cycled.conditions == dict(
        temperature_c=25,
        cell_temperature_c=27,
        soc_min=0.3,
        soc_max=0.7,
        charge_c=0.3,
        discharge_c=1,
    )
    assert cycled.measured.tolist() == [0.93, 1, 0.97]
    assert cycled.predicted[0] < cycled.predicted[2] < cycled.predicted[1] == 1
    for test in (stored, cycled):
        assert test.low[0] < test.predicted[0] < test.high[0] and test.low[1] == test.high[1] == 1
        assert not test.reversible.any() and not test.by_check_ups.any()


def test_errors_leave_out_starts_gaps_and_capacities_under_80_percent(check):
    stored = check.tests["stored.csv: A"]
    errors = stored.predicted[[0, 3]] - [0.9, 0.94]
    assert stored.rmse_points == approx(100 * np.sqrt(np.mean(errors**2)))
    assert check.tests["<b>hot</b>"].rmse_points is None
    assert (check.storage.tests, check.storage.mean_rmse_points) == (1, stored.rmse_points)


def test_predictions_do_not_depend_on_the_measurements(check, tmp_path):
    storage = write(tmp_path, "stored.csv", STORAGE.replace("4.5,", "3,").replace("3.5", "4.9"))
    cycling = write(tmp_path, "cycled.csv", CYCLING.replace("0.93", "0.6"))
    other = ec.check_cell(RELEASED, storage, cycling)
    for name, test in other.tests.items():
        assert test.rmse_points != check.tests[name].rmse_points
        assert test.predicted == approx(check.tests[name].predicted, abs=1e-9)
        assert test.low == approx(check.tests[name].low, abs=1e-9)


def test_the_report_leads_with_the_errors_and_keeps_names_as_text(check, out):
    page = (out / "report.html").read_text("utf-8")
    assert f"On 1 cycling test, lg-m50 has an RMSE of {check.cycling.mean_rmse_points:.2f}" in page
    assert "is no validation" in page and "&lt;b&gt;hot" in page and "<b>hot" not in page
    (extrapolated,) = [warning for warning in check.warnings if "extrapolated" in warning]
    assert extrapolated.endswith(": '<b>hot</b>'.")
    assert json.loads((out / "result.json").read_text()) == check.to_dict()


def test_the_parts_of_the_loss_and_the_intervals_are_of_the_last_scored_check_up(tmp_path):
    rows = "a,25,50,30,99\na,25,50,60,95\na,25,50,60,93\na,25,50,90,70\nb,25,50,30,90"
    path = write(tmp_path, "s.csv", f"test,temperature_c,soc_pct,days,soh\n{rows}")
    tests = {}
    for case in check_cases(read_storage_tests(path), []):
        assert np.isnan(case.blind.capacity).all()
        months = case.blind.days / 30
        capacity = 1 - 0.03 * months
        low = capacity - 0.004 * months
        prediction = Prediction(capacity, 0.01 * months, -0.005 * months, low, capacity + 0.002)
        tests[case.blind.label] = case.beside(prediction)
    assert parts_table([("a", tests["a"].last_check_up)]).rows[0] == [
        "a",
        "6.0",
        "6.0",
        "5.0",
        "2.0",
        "-1.0",
    ]
    assert errors_table(tests).marked == [1]
    agreement = Agreement.of(tests.values())
    assert (agreement.held, agreement.with_interval) == (1, 2)
    assert agreement.median_width_points == approx(0.8)
    assert agreement.mean_rmse_points == approx((2**0.5 + 7) / 2)


def test_files_may_share_their_name_but_none_counts_twice(tmp_path):
    first = read_cycling_tests(write(tmp_path / "1", "c.csv", CYCLING), 5)
    second = read_cycling_tests(write(tmp_path / "2", "c.csv", CYCLING.replace("0.93", "0.9")), 5)
    names = [case.blind.label for case in check_cases(None, [first, second])]
    assert names == ["c.csv: A", "c.csv: A (2)"]
    with pytest.raises(ec.InputError, match="given twice"):
        check_cases(None, [first, first])


def test_a_cycle_life_curve_ends_a_cell_when_it_and_calendar_ageing_use_up_its_life(tmp_path):
    """Fade goes nearly as the root of the life used, so a quarter of it costs about 10 points."""
    curve = {"scale": 0.4 * 40, "exponent": 1.0}
    cell = ec.Cell.load(SAMPLES / "cell_lg_m50_v1.toml").replace(cycle_life=curve)
    rows = "25,0.4,1,10,0.9\n25,0.4,1,40,0.8\n25,0.4,1,4000,0.6"
    path = write(tmp_path, "c.csv", f"temperature_c,dod,c_rate,cycles,soh\n{rows}")
    check = ec.check_cell(cell, cycling=path)
    (test,) = check.tests.values()
    assert test.predicted[0] == approx(0.9, abs=0.015)
    assert test.predicted[1:] == approx([0.8, 0.5], abs=1e-3) and test.low is None
    warnings = " ".join(check.warnings)
    assert "curve stands in" in warnings and "followed below 50%" in warnings


@pytest.fixture(scope="module")
def own_cell():
    """Its SEI is limited by diffusion alone, so it grows with time and not with use."""
    values = pybamm.ParameterValues("Chen2020")
    values["SEI solvent diffusivity [m2.s-1]"] = 2e-20
    return ec.Cell.from_pybamm(values, {"SEI": "solvent-diffusion limited"})


def test_pybamms_submodels_age_a_cell_as_their_closed_form_does(own_cell, tmp_path):
    header = "temperature_c,soc_pct,days,soh"
    storage = write(tmp_path, "s.csv", f"{header}\n25,50,25,0.99\n25,50,100,0.98")
    header = "temperature_c,dod,c_rate,cycles,days,soh"
    cycling = write(tmp_path, "c.csv", f"{header}\n25,0.5,1,100,25,0.99\n25,0.5,1,400,100,0.98")
    stored, cycled = ec.check_cell(own_cell, storage, cycling).tests.values()

    values = own_cell.pybamm_parameters()
    volume_m3_per_mol = values["SEI partial molar volume [m3.mol-1]"]
    first_m = values["Initial SEI thickness [m]"]
    supply = values["Bulk solvent concentration [mol.m-3]"] * 2e-20 * volume_m3_per_mol
    seconds = 86400 * np.array([25, 100])
    lithium_per_sei = values["Ratio of lithium moles to SEI moles"]
    grown_m = np.sqrt(first_m**2 + 2 * supply * seconds / lithium_per_sei) - first_m
    anode_m3 = values["Electrode height [m]"] * values["Electrode width [m]"]
    anode_m3 *= values["Negative electrode thickness [m]"]
    anode_m3 *= values["Negative electrode active material volume fraction"]
    surface_m2 = 3 * anode_m3 / values["Negative particle radius [m]"]
    lost_ah = lithium_per_sei * grown_m * surface_m2 / volume_m3_per_mol * 96485 / 3600
    # Its capacity between the voltage limits is 5.15 Ah, and falls by nearly the lithium lost.
    assert 1 - stored.predicted == approx(lost_ah / 5.15, rel=0.05)
    assert 1 - cycled.predicted == approx(1 - stored.predicted, rel=0.03)
    assert stored.low is None and cycled.high is None


def test_bad_input_is_refused_before_any_work(tmp_path, capsys):
    storage = write(tmp_path, "s.csv", STORAGE)
    with pytest.raises(ec.InputError, match="nothing to check"):
        ec.check_cell(RELEASED)
    for cycles in (-1, float("nan"), "2", True):
        with pytest.raises(ec.InputError, match="check_up_cycles cannot be"):
            ec.check_cell(RELEASED, storage, check_up_cycles=cycles)
    assert command("lfp", "--data", storage, "--data", storage, "--out", tmp_path / "out") == 2
    assert "--data takes one file" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
