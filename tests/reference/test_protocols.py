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


SERIES = "Number of cells connected in series to make a battery"
ANODE = "Negative electrode surface potential difference at separator interface [V]"
REACTING = {"SEI": "reaction limited"}


def own_reference(series=1, soc=0.3, model="spm"):
    values = pybamm.ParameterValues("Chen2020")
    values[SERIES] = series
    scenario = night(
        battery={"cell": ec.Cell.from_pybamm(values, REACTING)},
        session={"soc_start": soc, "soc_target": 0.95},
    )
    return ec.Reference(scenario, model)


def plainly(reference, steps, **keywords):
    cell = reference.scenario.cell
    return pybamm.Simulation(
        cell.pybamm_model(reference.model, "lumped"),
        parameter_values=cell.pybamm_parameters(),
        experiment=pybamm.Experiment([tuple(steps)], **keywords),
    ).solve(initial_soc=reference.scenario.session.soc_start, calc_esoh=False)


def charge_to(*terminations, **keywords):
    return pybamm.step.c_rate(-0.5, termination=list(terminations), **keywords)


def hold_until(*terminations):
    hold = pybamm.step.voltage(4.0, termination=list(terminations), duration=7200)
    return [charge_to("4.0 V"), hold]


@pytest.mark.parametrize(
    ("series", "steps"),
    [
        (1, [charge_to("3.9 V", "4.1 V")]),
        (1, [charge_to("4.1 V", "3.9 V", "< 3.0 V")]),
        (1, [pybamm.step.power(8, termination=["3.4 V", "3.1 V"])]),
        (1, hold_until("1 A", "0.25 A")),
        (1, hold_until("C/5", "> -0.25 A")),
        (1, hold_until("< 0.25 A")),
        (1, hold_until("> -0.25 A")),
        (1, hold_until("> 0.25 A")),
        (1, [pybamm.step.current(np.array([[0, -2.0], [900, 4.0]]), termination="> 3 A")]),
        (2, [charge_to("8.0 V")]),
        (3, [charge_to("12.6 V"), "Hold at 4.2 V until C/5", "Discharge at 2 W until 12 V"]),
    ],
)
def test_a_step_ends_where_pybamm_ends_it(series, steps):
    reference = own_reference(series)
    plain = plainly(reference, steps)
    trace = reference.play(pybamm.Experiment(steps))
    assert trace.time_s[np.abs(trace.current_a) > 1e-4][-1] == approx(plain.t[-1], rel=0.003)
    assert not any("PyBaMM would" in warning for warning in trace.warnings)


def test_a_profile_becomes_an_experiment_for_cells_in_series():
    scenario = own_reference(series=2).scenario
    experiment = ec.Profile.from_power([3] * 12).to_experiment(scenario)
    assert experiment.steps[0].termination[0].value == approx(8.4)


@pytest.mark.parametrize(("of_step", "of_all"), [("0oC", None), (None, "0oC"), ("45oC", "0oC")])
def test_the_cell_starts_at_the_first_steps_temperature(of_step, of_all):
    reference, steps = own_reference(), [charge_to("4.2 V", temperature=of_step)]
    plain_mv = 1000 * plainly(reference, steps, temperature=of_all)[ANODE].entries.min()
    trace = reference.play(pybamm.Experiment(steps, temperature=of_all))
    assert trace.temperature_c[0] == approx(45 if of_step == "45oC" else 0, abs=1e-3)
    assert trace.min_anode_mv == approx(plain_mv, abs=0.5)
    assert any("Plating risk" in warning for warning in trace.warnings) == (plain_mv < 17)


@pytest.mark.parametrize(
    ("soc", "step"),
    [
        (0.9, pybamm.step.current(np.array([[0, -5.0], [1200, 6.0]]))),
        (0.9, pybamm.step.current(np.array([[0, 6.0], [300, -5.0], [900, -5.0]]))),
        (0.02, pybamm.step.power(np.array([[0, 20.0], [1200, -24.0]]))),
    ],
)
def test_a_ramp_through_zero_is_held_at_either_limit_and_says_so(soc, step):
    trace = own_reference(soc=soc).play(pybamm.Experiment([step]))
    assert trace.voltage_v.min() > 2.498 and trace.voltage_v.max() < 4.202
    assert trace.curtailed_kwh > 0
    assert any("was held there. PyBaMM would go past" in warning for warning in trace.warnings)


@pytest.mark.parametrize(
    ("model", "steps"),
    [("dfn", ["Charge at 3C until 4.2 V"]), ("spm", ["Hold at 3.95 V for 5 minutes"])],
)
def test_a_fast_step_takes_the_anode_as_low_as_in_pybamm(model, steps):
    reference = own_reference(soc=0.1, model=model)
    plain = plainly(reference, steps)
    trace = reference.play(pybamm.Experiment(steps))
    assert trace.min_anode_mv == approx(1000 * plain[ANODE].entries.min(), abs=1)
    assert trace.time_s[trace.current_a > 0.01][-1] == approx(plain.t[-1], rel=0.01)


def test_a_fast_charge_on_the_coarse_mesh_says_so():
    reference = own_reference(model="dfn")
    for c_rate, is_warned in ((2.0, False), (3.0, True)):
        warnings = reference.play(ec.CCCV(c_rate=c_rate)).warnings
        assert any("mesh is coarse" in warning for warning in warnings) == is_warned


def test_a_step_that_may_not_be_skipped_is_an_error():
    with pytest.raises(ec.SimulationError, match="skip_ok=False"):
        own_reference().play(pybamm.Experiment([charge_to("3.2 V", skip_ok=False)]))


def test_a_step_that_pybamm_would_give_up_on_says_so():
    scenario = own_reference().scenario.replace(session={"plug_out": "2026-03-04T19:00:00+01:00"})
    slow = pybamm.Experiment(["Charge at 60 mA until 3.9 V"])
    warnings = ec.Reference(scenario, "spm").play(slow).warnings
    assert any("PyBaMM would give it up after 24 h" in warning for warning in warnings)


@pytest.mark.parametrize(("name", "value"), [("scenario", night()), ("model", "dfn")])
def test_a_reference_cannot_be_pointed_at_another_night_or_model(name, value):
    with pytest.raises(AttributeError, match=f"cannot be given another {name}"):
        setattr(own_reference(), name, value)
