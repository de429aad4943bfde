import json
import shutil

import numpy as np
import pytest
from frozen import SAMPLES

import echem_charge as ec
from echem_charge.cell.cell import Cell
from echem_charge.cli import main
from echem_charge.core.errors import InputError
from echem_charge.degradation.state import sei_squared
from echem_charge.reference.chemistry import chemistry_of
from echem_charge.reference.control import Step
from echem_charge.reference.engine import engine_for
from echem_charge.reference.health import end_of_life
from echem_charge.reference.storage import lost_in_storage


def charge(cell, c_rate, soc=0.3, gained=0.5):
    engine = engine_for(cell, "dfn")
    current_a = c_rate * engine.chemistry.capacity_ah
    step = Step(3600 * gained / c_rate, 298.15, current_a=current_a, imposed=True)
    return engine.run(engine.rested(soc, engine.new, 298.15, 0.0), step, 600, "the charge")[1]


def night(cell):
    times = {"plug_in": "2026-03-02T19:00+01:00", "plug_out": "2026-03-03T07:00+01:00"}
    session = {"soc_start": 0.3, "soc_target": 0.9, "ambient_c": 25, "step_minutes": 120}
    return ec.Scenario.from_dict(
        {
            "battery": {"cell": cell, "energy_kwh": 30, "price": 9000},
            "charger": {"max_kw": 6.6},
            "session": times | session,
            "tariff": {"price_per_kwh": 0.12},
        }
    )


def test_nca_passes_through_its_two_figures():
    cell = Cell.load("nca")
    lost = lost_in_storage(cell, 40, 0.5, np.array([4.5 * 365.25]), "dfn")
    assert chemistry_of(cell).capacity(lost) == pytest.approx(0.9, abs=1e-3)
    lost = lost_in_storage(cell, 35, 0.5, np.array([13.7 * 365.25]), "dfn")
    assert 1 / end_of_life(cell).power_at(lost) == pytest.approx(2.1, rel=0.01)


@pytest.mark.parametrize("name", ["lg-m50", "lfp"])
def test_charging_speeds_growth_believably(name):
    runs = [charge(Cell.load(name).calendar_only, c_rate) for c_rate in (0.05, 0.3, 1.0)]
    slow, medium, fast = (sei_squared(run.lli[[0, -1]]) @ [-1, 1] / run.time_s[-1] for run in runs)
    assert slow < medium < fast < 3 * slow


def test_bare_parameter_set_is_uncalibrated():
    cell = Cell.load("Ecker2015")
    assert cell.evidence is None
    assert cell.sei == Cell.load(SAMPLES / "cell_lg_m50_v1.toml").sei and not cell.has_cycle_wear
    outcome = ec.Reference(night("Ecker2015"), "spm").evaluate(ec.CCCV(c_rate=0.2))
    assert not outcome.calibrated
    assert any("uncalibrated" in text for text in outcome.warnings)


def test_poles_in_a_potential_do_not_upset_capacity():
    capacity = chemistry_of(Cell.load("Ramadass2004")).capacity(np.linspace(0.05, 0.6, 100))
    assert (np.diff(capacity) < 0).all()


@pytest.mark.parametrize(
    ("base", "reason"),
    [
        ("Chen2020_composite", "blended electrode"),
        ("Xu2019", "half cell"),
        ("Chayambuka2022", "sodium-ion"),
        ("Sulzer2019", "it has no 'Negative electrode active material"),
    ],
)
def test_unusable_parameter_set_is_refused_with_the_reason(base, reason):
    with pytest.raises(InputError, match=reason):
        chemistry_of(Cell.load(base))


@pytest.mark.parametrize(("name", "ah"), [("lfp_18650_cell_BPX", 2), ("nmc_pouch_cell_BPX", 12.5)])
def test_bpx_file_runs_uncalibrated(data, name, ah):
    cell = Cell.load(data / "bpx" / f"{name}.json")
    chemistry, run = chemistry_of(cell), charge(cell, 1 / 3)
    assert "uncalibrated" in cell.warnings[0]
    assert chemistry.capacity_ah == pytest.approx(ah, rel=0.06)
    assert chemistry.soc(run.stoichiometry[-1], run.lli[-1]) == pytest.approx(0.8, abs=1e-3)


@pytest.mark.parametrize(
    ("name", "reason"),
    [("SPM", "only single-particle"), ("blended_electrode", "blended electrode")],
)
def test_bpx_file_is_refused_with_the_reason(data, name, reason):
    with pytest.raises(InputError, match=reason):
        engine_for(Cell.load(data / "bpx" / f"nmc_pouch_cell_BPX_{name}.json"), "dfn")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_bpx_file_saved_on_windows(data, tmp_path, encoding):
    clean, path = data / "bpx" / "lfp_18650_cell_BPX.json", tmp_path / "cell.json"
    document = json.loads(clean.read_text("utf-8"))
    document["Header"]["Title"] = "25 \xb0C"
    path.write_text(json.dumps(document, ensure_ascii=False), encoding)
    assert Cell.load(path).energy_wh == Cell.load(clean).energy_wh


def test_invalid_bpx_file_names_the_key(data, tmp_path):
    document = json.loads((data / "bpx" / "lfp_18650_cell_BPX.json").read_text("utf-8"))
    del document["Parameterisation"]["Separator"]["Porosity"]
    (tmp_path / "cell.json").write_text(json.dumps(document))
    with pytest.raises(InputError, match=r"not valid BPX\. .*Porosity: Field required"):
        chemistry_of(Cell.load(tmp_path / "cell.json"))


def test_bpx_formula_must_be_arithmetic(tmp_path):
    path = tmp_path / "cell.json"
    sections = {"Electrolyte": {"Conductivity [S.m-1]": "len(x)"}, "Separator": {}}
    path.write_text(json.dumps({"Parameterisation": sections}))
    with pytest.raises(InputError, match=r"Conductivity .* is neither a number nor a formula"):
        chemistry_of(Cell.load(path))


def test_cell_calibrated_on_bpx_moves_with_its_base_and_notices_a_change(data, tmp_path):
    first, second = tmp_path / "first", tmp_path / "second"
    first.mkdir()
    shutil.copyfile(data / "bpx" / "nmc_pouch_cell_BPX.json", first / "base.json")
    tests = tmp_path / "tests.csv"
    tests.write_text("temperature_c,soc_pct,days,capacity_ah\n40,50,0,12.5\n40,50,90,12.25\n")
    with pytest.raises(SystemExit, match=r"^0$"):
        flags = ["--data", str(tests), "--check-up-cycles", "0", "--out", str(first)]
        main(["calibrate", str(first / "base.json"), *flags])
    fingerprint = Cell.load(first / "base-calibrated.toml").fingerprint
    first.rename(second)

    cell = Cell.load(second / "base-calibrated.toml")
    assert cell.fingerprint == fingerprint
    lost = lost_in_storage(cell, 40, 0.5, np.array([90.0]))
    assert chemistry_of(cell).capacity(lost) == pytest.approx(0.98, abs=1e-4)

    with (second / "base.json").open("a") as file:
        file.write(" ")
    with pytest.raises(InputError, match="has changed since the cell was calibrated"):
        Cell.load(second / "base-calibrated.toml")
