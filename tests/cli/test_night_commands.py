import json
import subprocess
import sys

import numpy as np
import pytest
from nights import NIGHT_TOML, hourly, night, tuned
from pytest import approx

import echem_charge as ec
from echem_charge.cli import main
from echem_charge.formats.profiles import profile_csv

OUTCOME_KEYS = {
    *("power_kw", "energy_cost", "ageing_cost", "cycle_cost", "total_cost", "life_used"),
    *("sei_life_years", "life_years", "soc_end", "peak_voltage_v", "peak_temperature_c"),
    *("min_anode_mv", "curtailed_kwh"),
}


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs in a folder that holds night.toml. Returns the exit code, stdout and stderr."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "night.toml").write_text(NIGHT_TOML)

    def call(line):
        with pytest.raises(SystemExit) as exit_:
            main(line.split())
        return exit_.value.code, *capsys.readouterr()

    return call


def test_run_writes_the_plan_that_it_validated(command, tmp_path):
    hostile = '[tariff]\ncurrency = "<script>$x$"'
    (tmp_path / "night.toml").write_text(NIGHT_TOML.replace("[tariff]", hostile))
    code, printed, _ = command("run night.toml --out out --model spm --json")
    result = json.loads(printed)
    assert code == 0 and result == json.loads((tmp_path / "out/result.json").read_text())
    assert all(set(outcome) >= OUTCOME_KEYS for outcome in result["strategies"].values())
    assert ec.load_result("out/result.json").to_dict() == result
    report = (tmp_path / "out/report.html").read_text()
    assert "&lt;script&gt;" in report and "<script" not in report and 'src="http' not in report

    _, printed, _ = command("simulate night.toml --profile out/plan.csv --model spm --json")
    assert json.loads(printed)["total_cost"] == approx(
        result["strategies"][result["plan"]]["total_cost"], rel=1e-9
    )
    assert {ec.load_surrogate(f"out/surrogate_{kind}.json").kind for kind in ("hoke", "map")} == {
        "hoke",
        "map",
    }


def test_validate_overlays_the_voltage_of_a_trace_that_we_saved(command, tmp_path):
    assert command("simulate night.toml --cccv 0.15 --delay-h 1 --model spm --out cell.csv")[0] == 0
    code, printed, _ = command("validate night.toml --profile cell.csv --model spm --out out")
    result = ec.load_result("out/result.json")
    assert code == 0 and printed.startswith("Your profile costs")
    assert result.voltage_rmse_mv < 2
    assert result.strategies["profile"].soc_end == approx(0.85, abs=0.003)
    assert "measured voltage" in (tmp_path / "out/report.html").read_text()


def test_optimize_never_imports_pybamm(tmp_path):
    (tmp_path / "night.toml").write_text(NIGHT_TOML)
    tuned()["map"].save(tmp_path / "map.json")
    script = "import sys; sys.modules['pybamm'] = None; from echem_charge.cli import main; main()"
    line = "optimize night.toml --surrogate map.json --out plan.csv"
    done = subprocess.run(
        [sys.executable, "-c", script, *line.split()], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0 and "Warning" not in done.stderr, done.stderr
    assert (tmp_path / "plan.csv").read_text() == profile_csv(ec.optimize(night(), tuned()["map"]))


def test_optimize_plans_again_in_mid_charge(command):
    tuned()["map"].save("map.json")
    line = "optimize night.toml --surrogate map.json --now 2026-03-03T04:30+01:00"
    assert command(line)[0] == 2
    plan = json.loads(command(f"{line} --soc 0.7 --json")[1])
    assert plan["duration_s"] == [1800, 3600, 3600] and 4 < plan["energy_kwh"] < 5.5


def test_init_writes_a_scenario_and_never_overwrites(command):
    assert command("init")[0] == 0
    assert ec.Scenario.from_file("scenario.toml").cell.name == "lg-m50"
    assert command("init night.toml")[0] == 2
    assert ec.Scenario.from_file("night.toml") == night()


def test_lifetime_of_a_strategy_and_a_profile(command, tmp_path):
    (tmp_path / "early.csv").write_text(profile_csv(hourly(5.6, 5.6, 5.6).on(night())))
    assert command("lifetime night.toml --profile early.csv --strategy late --model spm")[0] == 0
    lives = ec.load_result("out/result.json").lifetimes
    assert lives["profile"].outcome.sei_life_years < lives["late"].outcome.sei_life_years
    assert "<img" in (tmp_path / "out/report.html").read_text()


def test_degradation_map_as_data_and_a_plot(command, tmp_path):
    assert command("degradation-map --model spm --temperature-c 30")[0] == 0
    growth = np.array(ec.load_result("out/result.json").growth, dtype=float)
    rows = np.loadtxt("out/map.csv", delimiter=",", skiprows=1)
    assert rows[:, 3] == approx(growth[~np.isnan(growth)])
    assert (tmp_path / "out/report.html").read_text().count("<img") == 2


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("soc_target = 0.85", "soc_target = 85", ["session.soc_target", "write 0.85"]),
        ("ambient_c = 25", "ambient_c = 298", ["session.ambient_c", "24.85"]),
        ("max_kw", "maxkw", ["maxkw", "Did you mean max_kw"]),
        ("lg-m50", "lgm50", ["battery.cell", "lg-m50"]),
        ("03-03T07", "03-02T07", ["plug_out", "next day"]),
        ("max_kw = 6.6", "max_kw = 1", ["soc_target", "SOC 0.6"]),
        ("price_per_kwh = 0.12", 'file = "short.csv"', ["tariff", "2026-03-03T06:00"]),
    ],
)
def test_bad_scenarios_exit_2_and_write_nothing(command, tmp_path, old, new, message):
    prices = "start,end,price_per_kwh\n2026-03-02T18:00Z,2026-03-03T01:00Z,0.1\n"
    (tmp_path / "short.csv").write_text(prices)
    (tmp_path / "night.toml").write_text(NIGHT_TOML.replace(old, new))
    code, printed, error = command("run night.toml --out out")
    assert (code, printed) == (2, "") and all(part in error for part in message), error
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("simulate night.toml", "--profile FILE"),
        ("simulate night.toml --cccv 0.2 --profile x.csv", "not both"),
        ("simulate night.toml --cccv 0.2 --sign charge-positive", "--sign goes with --profile"),
        ("simulate night.toml --cccv -1", "c_rate"),
        ("simulate night.toml --cccv 0.2 --voltage-v 4.4 --model spm", "4.2 V"),
        ("lifetime night.toml --strategy lat", "Did you mean late"),
        ("run night.toml --out night.toml/out", "not a folder"),
        ("run missing.toml", "missing.toml"),
        ("optimize night.toml --surrogate night.toml", "not JSON"),
    ],
)
def test_bad_options_exit_2(command, line, message):
    code, _, error = command(line)
    assert code == 2 and message in error, error


def test_a_failed_simulation_exits_1_and_leaves_earlier_output(command, tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out/report.html").write_text("earlier")
    (tmp_path / "wild.csv").write_text(profile_csv(hourly(0, -300).on(night())))
    code, _, error = command("validate night.toml --profile wild.csv --model spme")
    assert code == 1 and "step 2" in error and "Traceback" not in error
    assert [path.read_text() for path in (tmp_path / "out").iterdir()] == ["earlier"]
