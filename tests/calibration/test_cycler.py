import json

import numpy as np
import pybamm
import pytest
from cycler_recovery import TRUTH, true_values, write_test
from pytest import approx

import echem_charge as ec
from echem_charge.calibration.cycler.bench import with_starting_cooling
from echem_charge.calibration.cycler.programme import programme_of
from echem_charge.cell.cycler_tests import CyclerTest
from echem_charge.cli import main
from echem_charge.formats.cycler_tests import read_cycler_test
from echem_charge.reference.chemistry import chemistry_of
from echem_charge.report.calibration import calibration_report

FITTED = [name for name in (*TRUTH, "lithium") if name != "heat_capacity"]


def m50():
    return chemistry_of(ec.Cell.load("Chen2020"))


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cycler")
    return [write_test(folder / f"{c}C.csv", c, seed=c) for c in (5, 30)]


@pytest.fixture(scope="module")
def result(files):
    return ec.calibrate("Chen2020", cycler=files, fit=FITTED)


def test_recovers_known_parameters_inside_narrow_intervals(result):
    fit = result.electrochemistry
    for name, true in true_values(fit).items():
        parameter = fit.parameters[name]
        assert parameter.low <= true <= parameter.high and parameter.value == approx(
            true, rel=0.1
        ), name
        assert not parameter.unfixed
    for test in map(type(fit.tests[0]).summary, fit.tests):
        assert test["fitted_rmse_mv"] < 3 < 15 < test["before_rmse_mv"]
        assert test["fitted_rmse_mv"] < test["held_out_rmse_mv"]
        assert test["cooling_w_per_k"] == approx(0.2, rel=0.05)


def test_the_file_gives_pybamm_the_fit_and_keeps_the_packs_own_cooling(result, tmp_path):
    result.cell.save(tmp_path / "fitted.toml")
    cell = ec.Cell.load(tmp_path / "fitted.toml")
    values, cold_k = cell.pybamm_parameters(), pybamm.Scalar(278.15)
    diffusivity = values["Positive particle diffusivity [m2.s-1]"](pybamm.Scalar(0.5), cold_k)
    true = TRUTH["cathode_diffusivity"] * np.exp(20e3 / 8.314 * (1 / 298.15 - 1 / 278.15))
    assert diffusivity.evaluate() == approx(true, rel=0.05)
    assert chemistry_of(cell).lithium_ah == approx(
        result.electrochemistry.parameters["lithium"].value, rel=1e-3
    )
    assert cell.thermal.cooling_w_per_k == m50().thermal.cooling_w_per_k
    assert cell.thermal.heat_capacity_j_per_k == approx(TRUTH["heat_capacity"], rel=0.05)
    assert cell == result.cell and "uncalibrated" in cell.warnings[0]


def test_the_margin_falls_with_current_and_has_a_range(result):
    margins = result.electrochemistry.margins
    assert [margin.temperature_c for margin in margins] == [5] * 3 + [30] * 3
    assert (np.diff(np.reshape([margin.mv for margin in margins], (2, 3))) < 0).all()
    assert all(margin.low_mv < margin.mv < margin.high_mv for margin in margins)
    assert "hardly tells the anode from the cathode" in calibration_report(result)


def test_an_insulated_cells_chamber_starts_from_still_air():
    cell = ec.Cell.load("Chen2020")
    assert with_starting_cooling(cell) is cell
    by_table = cell.replace(thermal=m50().thermal.replace(cooling_w_per_k=0))
    by_parameter = cell.replace(parameters={"Total heat transfer coefficient [W.m-2.K-1]": 0})
    for insulated in (by_table, by_parameter):
        thermal = with_starting_cooling(insulated).thermal
        assert thermal.cooling_w_per_k == m50().still_air_thermal.cooling_w_per_k
        assert thermal.heat_capacity_j_per_k == m50().thermal.heat_capacity_j_per_k


def test_finds_the_steps_that_were_run(files):
    programme = programme_of(read_cycler_test(files[0]), m50())
    down, rest, up, _ = programme.segments
    assert (down.current_a, down.end_v, down.cutoff_a) == (
        approx(-3.5),
        approx(2.5, abs=0.01),
        None,
    )
    assert (rest.current_a, rest.duration_s) == (0, approx(3600, abs=1))
    assert (up.current_a, up.end_v, up.cutoff_a) == approx((2.0, 4.2, 0.25), abs=0.002)
    assert up.ambient_c == approx(5, abs=0.2)


def test_a_drive_cycle_is_averaged_and_keeps_its_charge():
    time_s = np.arange(4000.0)
    current_a = np.where(time_s < 60, 0, np.random.default_rng(0).normal(-2, 3, time_s.size))
    log = CyclerTest("drive", time_s, current_a, 3.9 + 0.02 * current_a)
    programme = programme_of(log, m50(), temperature_c=25.0)
    assert len(programme.segments) < 400 and "averaged" in programme.notes[0]
    charge_ah = sum(segment.charge_ah for segment in programme.segments)
    assert charge_ah == approx(current_a.sum() / 3600, rel=0.005)


def command(capsys, tmp_path, *words):
    with pytest.raises(SystemExit) as exit_:
        main(["calibrate", "Chen2020", "--out", str(tmp_path / "out"), "--workers", "1", *words])
    captured = capsys.readouterr()
    assert (exit_.value.code == 0) == (tmp_path / "out").exists()
    return exit_.value.code, captured.out, " ".join(captured.err.split())


def cut(source, path, rows=slice(None), columns=4, scale=(1, 1, 1, 1)):
    header = ",".join(source.read_text().partition("\n")[0].split(",")[:columns])
    table = (np.loadtxt(source, delimiter=",", skiprows=1) * scale)[rows, :columns]
    np.savetxt(path, table, "%.5f", ",", header=header, comments="")
    return str(path)


@pytest.mark.parametrize(
    ("change", "words", "message"),
    [
        ({"rows": slice(25)}, (), "fixes nothing"),
        ({"rows": slice(40)}, (), "fixes nothing"),
        ({"columns": 3}, (), "--temperature-c"),
        ({"columns": 2}, (), "no column holds the voltage"),
        ({"rows": slice(40, 200)}, ("--temperature-c", "30"), "--soc"),
        ({"scale": (1, 1000, 1, 1)}, (), "unit of the current"),
        ({"scale": (1, 1, 1.15, 1)}, (), "base of this chemistry"),
        ({}, ("--sign", "discharge-positive"), "falls as it charges"),
        ({}, ("--fit", "anode_difusivity"), "Did you mean anode_diffusivity"),
        ({}, ("--soc", "0.5", "--soc", "0.5"), "2 values for 1"),
    ],
)
def test_what_cannot_be_fitted_writes_nothing(files, tmp_path, capsys, change, words, message):
    path = cut(files[1], tmp_path / "test.csv", **change)
    code, _, error = command(capsys, tmp_path, "--cycler", path, *words)
    assert code == 2 and message in error


def test_cycler_files_come_first_and_storage_is_fitted_on_their_cell(files, tmp_path, capsys):
    flipped = cut(files[1], tmp_path / "flipped.csv", scale=(1, -1, 1, 1), columns=3)
    rows = [f"{c},50,{d},{1 - c * d**0.5 / 2e4}" for c in (25, 45) for d in (0, 100, 200, 400)]
    (tmp_path / "stored.csv").write_text("\n".join(["temperature_c,soc_pct,days,capacity", *rows]))
    words = ("--cycler", flipped, "--temperature-c", "30", "--data", str(tmp_path / "stored.csv"))
    code, out, _ = command(capsys, tmp_path, *words, "--fit", "lithium,cathode_active", "--json")
    printed, cell = json.loads(out), ec.Cell.load(next((tmp_path / "out").glob("*.toml")))
    assert code == 0 and list(printed["electrochemistry"]["parameters"]) == [
        "lithium",
        "cathode_active",
    ]
    assert cell.identified.tests == 1 and cell.evidence.rmse_points < 0.1 and cell.parameters
    assert any("one temperature" in warning for warning in printed["warnings"])
