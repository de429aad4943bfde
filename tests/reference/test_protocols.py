import json

import numpy as np
import pybamm
import pytest
from nights import NIGHT_TOML, night
from pytest import approx

import echem_charge as ec
from echem_charge.cli import main

STAGES = ["Charge at 0.5C until 3.9 V", "Rest for 10 minutes", "Charge at 0.2C until 4.1 V"]


def reference():
    return ec.Reference(night(thermal={"rise_k_per_kw": 0.0}), "spme")


def test_stages_end_where_plain_pybamm_ends_them():
    steps, cell = [*STAGES, "Hold at 4.1 V until C/20"], night().cell
    plain = pybamm.Simulation(
        cell.pybamm_model("spme"),
        parameter_values=cell.pybamm_parameters(),
        experiment=pybamm.Experiment(steps, temperature="25oC"),
    ).solve(initial_soc=0.3)
    trace = reference().play(pybamm.Experiment(steps))
    assert trace.time_s[trace.current_a > 0.01][-1] == approx(plain.t[-1], rel=0.003)
    charged_ah = np.trapezoid(trace.current_a, trace.time_s) / 3600
    assert charged_ah == approx(-plain["Discharge capacity [A.h]"].entries[-1], rel=0.003)
    assert trace.time_s[-1] == approx(12 * 3600)


def test_pulses_put_in_what_their_mean_current_does():
    pulses = pybamm.Experiment([("Charge at 0.4C for 5 minutes", "Rest for 5 minutes")] * 12)
    steady = pybamm.Experiment(["Charge at 0.2C for 2 hours"])
    pulsed, even = map(reference().evaluate, (pulses, steady))
    assert pulsed.soc_end == approx(even.soc_end, abs=1e-4)
    assert pulsed.energy_kwh > even.energy_kwh and pulsed.min_anode_mv < even.min_anode_mv
    assert len(pulsed.steps) == 24


def test_a_step_that_has_already_ended_is_skipped_with_a_warning():
    trace = reference().play(pybamm.Experiment(["Charge at 1C until 3.2 V", STAGES[0]]))
    assert trace.soc_end > 0.4 and any(
        "3.2 V' was skipped" in warning for warning in trace.warnings
    )


@pytest.mark.parametrize(
    ("steps", "message"),
    [
        (["Rest for 11 hours", "Charge at 0.2C for 2 hours"], "longer than the 12 h window"),
        (["Charge at C/50 until 4.2 V"], "longer than the 12 h window"),
        (["Hold at 4.5 V for 1 hour"], "outside the cell's limits"),
        ([pybamm.step.current(-1, duration=60, temperature=5)], "kelvin"),
    ],
)
def test_what_cannot_be_played(steps, message):
    with pytest.raises(ec.InputError, match=message):
        reference().play(pybamm.Experiment(steps))


def test_steps_on_the_command_line(tmp_path, capsys):
    (tmp_path / "night.toml").write_text(NIGHT_TOML)
    command = ["simulate", str(tmp_path / "night.toml"), "--model", "spme", "--json"]
    with pytest.raises(SystemExit, match="0"):
        main([*command, *(word for step in STAGES for word in ("--step", step))])
    expected = ec.Reference(night(), "spme").evaluate(pybamm.Experiment(STAGES))
    assert json.loads(capsys.readouterr().out) == expected.to_dict()
    with pytest.raises(SystemExit, match="2"):
        main([*command, "--step", "Charge quickly"])
    assert "cannot read the step 'Charge quickly'" in capsys.readouterr().err
