import json
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from nights import RELEASED_M50

from echem_charge.calibration import calibrate
from echem_charge.calibration.joint.curves import on_the_dfn
from echem_charge.calibration.storage import procedure as storage_procedure
from echem_charge.calibration.storage.series import split
from echem_charge.cell.cell import END_OF_LIFE_CAPACITY, Cell
from echem_charge.cell.storage_tests import StorageTests
from echem_charge.cli import main
from echem_charge.core.errors import InputError, SimulationError
from echem_charge.degradation.state import INITIAL_SEI
from echem_charge.reference.chemistry import chemistry_of
from echem_charge.reference.health import end_of_life
from echem_charge.reference.storage import lost_in_storage, years_at_rest

TRUTH = {
    "solvent_per_sqrt_year": 0.015,
    "solvent_activation_j_per_mol": 35e3,
    "potential_per_sqrt_year": 0.03,
    "potential_activation_j_per_mol": 70e3,
    "transfer_coefficient": 0.35,
    "lithiation_per_sqrt_year": 0.02,
    "lithiation_activation_j_per_mol": 25e3,
    "lithiation_exponent": 3.0,
}
TRUE_OHM_M = 60e3
DAYS = np.arange(45.0, 361, 45)
CONDITIONS = list(product((10.0, 25.0, 45.0), (0.05, 0.3, 0.6, 0.95)))


@pytest.fixture(scope="module")
def known():
    """A cell whose constants the calibration should recover."""
    return Cell.load("Chen2020").replace(sei=TRUTH, film={"resistivity_ohm_m": TRUE_OHM_M})


@pytest.fixture(scope="module")
def tests(known):
    """Storage tests that PyBaMM made from the known cell, with a little noise."""
    lli = np.concatenate([lost_in_storage(known, *condition, DAYS) for condition in CONDITIONS])
    noise = 2e-4 * np.random.default_rng(0).standard_normal((2, lli.size))
    return StorageTests(
        *np.repeat(CONDITIONS, DAYS.size, axis=0).T,
        days=np.tile(DAYS, len(CONDITIONS)),
        capacity=chemistry_of(known).capacity(lli) + noise[0],
        resistance=1 / end_of_life(known).power_at(lli) + noise[1],
        row=np.arange(lli.size) + 2,
        source="made.csv",
    )


@pytest.fixture(scope="module")
def recovered(tests):
    return calibrate("Chen2020", tests, check_up_cycles=0)


@pytest.fixture(scope="module")
def faulty(tests):
    """One series drops by 4 points half way."""
    drop = (tests.temperature_c == 45) & (tests.soc == 0.95) & (tests.days > 180)
    return replace(tests, capacity=tests.capacity - 0.04 * drop)


def only(tests, kept):
    """Return the rows of some storage tests that a mask keeps."""
    columns = ("temperature_c", "soc", "days", "capacity", "resistance", "row")
    return replace(tests, **{name: getattr(tests, name)[kept] for name in columns})


def run(*arguments):
    """Run `echem-charge calibrate`, and return its exit code."""
    with pytest.raises(SystemExit) as stop:
        main(["calibrate", *map(str, arguments)])
    return stop.value.code


def write_csv(path, *rows):
    path.write_text("\n".join(["temperature_c,soc_pct,days,capacity_ah", *rows]))
    return path


def test_one_path_on_pybamm_follows_the_square_root(known):
    cell = known.replace(sei={"potential_per_sqrt_year": 0.0, "lithiation_per_sqrt_year": 0.0})
    days = np.array([10.0, 100.0, 365.0])
    arrhenius = np.exp(35e3 / 8.314462618 * (1 / 298.15 - 1 / 318.15))
    sei = np.sqrt(INITIAL_SEI**2 + 0.015**2 * arrhenius * days / 365)
    assert lost_in_storage(cell, 45, 0.8, days) == pytest.approx(sei - INITIAL_SEI, rel=2e-3)


def test_storage_is_the_same_on_the_dfn(known):
    spm = lost_in_storage(known, 45, 0.9, DAYS, "spm")
    dfn = lost_in_storage(known, 45, 0.9, DAYS, "dfn")
    assert spm == pytest.approx(dfn, rel=1e-3)


# The first nearly empties its anode, and the second's potential depends on temperature.
@pytest.mark.parametrize(("base", "soc"), [("Prada2013", 0.0), ("Mohtat2020", 0.5)])
def test_the_fast_forecast_at_rest_is_pybamms(tests, base, soc):
    cell = Cell.load(base).replace(sei=TRUTH)
    series = replace(split(tests)[0], temperature_c=60.0, soc=soc)
    (forecast,) = on_the_dfn(cell, [series], check_up_cycles=0).forecasts
    fast_lli = forecast.at(DAYS, forecast.state.lli)
    assert fast_lli == pytest.approx(lost_in_storage(cell, 60, soc, DAYS), abs=2e-4)


def test_storage_life_is_where_pybamm_reaches_80_percent(known):
    chemistry = chemistry_of(known)
    end_lli = chemistry.lli_at_capacity(END_OF_LIFE_CAPACITY)
    years = years_at_rest(chemistry, known.mechanisms, 60, 0.5, end_lli)
    lli = lost_in_storage(known, 60, 0.5, np.array([365 * years]))
    assert chemistry.capacity(lli) == pytest.approx(0.8, abs=2e-3)


def test_known_constants_are_recovered(recovered):
    for name, true in TRUTH.items():
        constant = recovered.constants[name]
        assert constant.value == getattr(recovered.cell.sei, name) == pytest.approx(true, rel=0.1)
        assert abs(constant.value - true) < constant.high - constant.low < 0.5 * true
    evidence = recovered.cell.evidence
    assert (evidence.conditions, evidence.measurements) == (12, 96)
    assert (evidence.temperature_c, evidence.soc) == ((10, 45), (0.05, 0.95))
    assert evidence.rmse_points == pytest.approx(0.02, rel=0.2)
    assert evidence.rmse_points < evidence.cross_validated_rmse_points < 0.1
    (only_warning,) = recovered.warnings
    assert only_warning.startswith("Its anode margin is borrowed from Chen2020")


def test_known_sei_resistivity_is_recovered(recovered):
    assert recovered.cell.resistance_calibrated
    assert recovered.cell.film.resistivity_ohm_m == pytest.approx(TRUE_OHM_M, rel=0.01)
    assert recovered.cell.film.rmse_points < 0.05


def test_outlying_series_is_flagged_and_kept(faulty):
    result = calibrate("Chen2020", faulty)
    assert result.cell.evidence.outlying == ("45C/95%",)
    assert result.cell.evidence.conditions == 12
    assert any("45C/95% is outlying" in text and "row 9" in text for text in result.warnings)


def test_excluded_series_is_recorded_and_has_no_say(faulty):
    result = calibrate("Chen2020", faulty, exclude=["45 c / 95.0 %"], check_up_cycles=0)
    evidence = result.cell.evidence
    assert (evidence.excluded, evidence.outlying, evidence.conditions) == (("45C/95%",), (), 11)
    assert evidence.rmse_points < 0.03
    assert result.to_dict()["conditions"][-1]["rmse_points"] > 2
    assert "45C/95% was left out" in result.warnings[0]


def test_a_small_gap_to_pybamm_is_a_warning_and_a_large_one_an_error(tests, monkeypatch):
    two = only(tests, (tests.temperature_c == 45) & (tests.soc > 0.5))
    monkeypatch.setattr(storage_procedure, "_SMALL_GAP_POINTS", 0.0)
    result = calibrate("Chen2020", two, check_up_cycles=0)
    assert any("points from the fast forecast" in text for text in result.warnings)
    monkeypatch.setattr(storage_procedure, "_MAX_GAP_POINTS", 0.0)
    with pytest.raises(SimulationError, match="PyBaMM does not confirm"):
        calibrate("Chen2020", two, check_up_cycles=0)


def test_one_temperature_fixes_no_activation_energy(tests):
    result = calibrate("Chen2020", only(tests, tests.temperature_c == 45))
    assert {name for name in TRUTH if "activation" in name} <= set(result.cell.evidence.unfixed)
    assert any("one temperature" in text for text in result.warnings)
    assert all(life.extrapolated for life in result.storage_life)


def test_fade_that_is_linear_in_time_is_followed(tests):
    tests = only(tests, tests.soc == 0.6)
    linear = replace(tests, capacity=1 - 1e-4 * tests.days * (tests.temperature_c / 45) ** 2)
    result = calibrate("Chen2020", linear, check_up_cycles=0)
    assert result.cell.sei.time_exponent > 0.8
    assert result.cell.testing is None
    assert any("No stored cell fell below 96.4%" in text for text in result.cell.caveats)


def test_fade_that_speeds_up_is_warned_of(tests):
    tests = only(tests, tests.soc == 0.6)
    result = calibrate("Chen2020", replace(tests, capacity=1 - 5e-6 * tests.days**1.5))
    assert any("power 1.50" in text and "life is shorter" in text for text in result.warnings)


def test_few_resistances_only_anchor_the_sei_resistivity(tests):
    hot = only(tests, (tests.temperature_c == 45) & (tests.soc == 0.6))
    thermal = {"heat_capacity_j_per_k": 40.0, "cooling_w_per_k": 1.0}
    base = Cell.load("Chen2020").replace(cycle_life={"scale": 99.0}, thermal=thermal)
    late_resistances = np.where(DAYS > 300, hot.resistance, np.nan)
    cell = calibrate(base, replace(hot, resistance=late_resistances), check_up_cycles=0).cell
    assert not cell.resistance_calibrated
    assert cell.film.resistivity_ohm_m == pytest.approx(TRUE_OHM_M, rel=0.03)
    assert cell.evidence.cross_validated_rmse_points is None
    assert (cell.cycle_life, cell.thermal) == (base.cycle_life, base.thermal)


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("temperature_c", 298.0, "row 5: 298 is not a temperature"),
        ("soc", 50.0, "row 5: 50 is not an SOC"),
        ("days", np.nan, "row 5: nan is not a time"),
        ("capacity", 4.9, "row 5: 4.9 is not a capacity"),
        ("capacity", 0.3, "row 5: a capacity of 30% is below"),
        ("resistance", np.inf, "row 5: inf is not a resistance"),
    ],
)
def test_bad_value_names_its_row(tests, column, value, message):
    changed = np.where(tests.row == 5, value, getattr(tests, column))
    with pytest.raises(InputError, match=f"made.csv: {message}"):
        calibrate("Chen2020", replace(tests, **{column: changed}))


def test_nothing_to_fit_is_refused(tests):
    with pytest.raises(InputError, match="no ageing to fit"):
        calibrate("Chen2020", replace(tests, capacity=np.ones(tests.days.size)))
    with pytest.raises(InputError, match="no capacity after day 0"):
        calibrate("Chen2020", only(tests, tests.row < 6), exclude=["10C/5%"])
    with pytest.raises(InputError, match=r"no series '45C/90%' .* 45C/95%"):
        calibrate("Chen2020", tests, exclude=["45C/90%"])


def test_command_writes_a_cell_and_a_report(tmp_path, capsys):
    data = write_csv(tmp_path / "<b>.csv", "40,50,0,5", "40,50,100,4.9", "40,50,400,4.8")
    out = tmp_path / "new" / "mine.toml"
    assert run("Chen2020", "--data", data, "--out", out, "--caveat", "Mind.", "--json") == 0
    printed = capsys.readouterr()
    cell = Cell.load(out)
    assert json.loads(printed.out)["cell"] == cell.model_dump(mode="json")
    assert (cell.name, cell.warnings[0]) == ("mine", "Mind.")
    assert "Warning: Capacity was measured at one temperature" in printed.err
    report = out.with_suffix(".html").read_text("utf-8")
    assert "not fixed by the data" in report
    assert "&lt;b&gt;.csv" in report
    assert "<b>" not in report


def test_command_refuses_bad_data_by_its_line(tmp_path, capsys):
    data = write_csv(tmp_path / "t.csv", "40,50,0,5", "40,50,100,49", "40,50,400,4.8")
    assert run("Chen2020", "--data", data, "--out", tmp_path / "out") == 2
    assert "line 3" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_command_refuses_a_bad_folder_before_fitting(tmp_path, capsys):
    data = write_csv(tmp_path / "t.csv", "40,50,0,5", "40,50,400,4.8")
    assert run("Chen2020", "--data", data, "--out", data / "out") == 2
    printed = capsys.readouterr().err
    assert "is not a folder" in printed
    assert "Fitting" not in printed


def test_failed_fit_writes_nothing(tmp_path, capsys):
    # This base gains capacity as it loses lithium, so no SEI rate gives such a gradual fade.
    rows = (f"40,50,{days},{5 - 0.01 * days**0.5}" for days in range(0, 400, 30))
    data = write_csv(tmp_path / "t.csv", *rows)
    with pytest.raises(SimulationError, match="did not converge"):
        calibrate("Marquis2019", data)
    assert run("Marquis2019", "--data", data, "--out", tmp_path / "out") == 1
    assert "did not converge" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_without_check_ups_it_gives_the_released_fit_and_its_floor(data):
    released = RELEASED_M50
    table = data / "ageing" / "lg_m50_storage.csv"
    made = calibrate(released, table, exclude=["45C/90%"], check_up_cycles=0).cell
    assert made.evidence.rmse_points < released.evidence.rmse_points + 0.02
    assert made.testing is None
    assert list(made.spread.doubts) == ["check-ups cause the floor of fade"]
    assert made.cycling == released.cycling
    assert "beside other storage tests" in made.warnings[-1]


def test_command_says_what_it_assumed_even_if_it_cannot_fit(tmp_path, capsys):
    (table := tmp_path / "wide.csv").write_text("days,25C 50% SOC,45C 50% SOC\n0,5,5\n90,5,5")
    assert run("Chen2020", "--data", table, "--out", tmp_path / "cell.toml") == 2
    printed = capsys.readouterr().err
    assert "so it is from the headers" in printed and "no ageing to fit" in printed
