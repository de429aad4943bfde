import copy
import json
import re
from datetime import datetime, timedelta

import numpy as np
import pybamm
import pytest
from age_check_ups import plain_check_ups
from life_tests import DFN, FULL_CYCLE, REACTION, SOLVENT, SPM, SPME, LifeTest, every_cycle
from pytest import approx

import echem_charge as ec

REACTING, DIFFUSING = {"SEI": "reaction limited"}, {"SEI": "solvent-diffusion limited"}
LITHIUM = "Total lithium in particles [mol]"


def simulation(steps, options=REACTING, model=SPM, **fields):
    return LifeTest(model, "Chen2020", options, tuple(steps), **fields).simulation()


def plain_lli(test):
    lithium = np.array([state[LITHIUM].entries.item() for state in every_cycle(test)[1]])
    return 1 - lithium / lithium[0]


@pytest.fixture(scope="module")
def life():
    return ec.age(simulation(FULL_CYCLE, scaled={REACTION: 10}), cycles=120)


def test_storage_follows_the_closed_form_of_sei_that_limits_itself():
    stored = simulation(["Rest for 24 hours"], DIFFUSING, scaled={SOLVENT: 10})
    life, values = ec.age(stored, cycles=20_000, initial_soc=0.8), stored.parameter_values
    volume_m3, per_sei = (
        values["SEI partial molar volume [m3.mol-1]"],
        values["Ratio of lithium moles to SEI moles"],
    )
    m2_per_s = values[SOLVENT] * values["Bulk solvent concentration [mol.m-3]"] * volume_m3
    first_m = values["Initial SEI thickness [m]"]
    grown_m = np.sqrt(first_m**2 + 2 * m2_per_s / per_sei * 86400 * life.days) - first_m
    symbols = stored.model.param
    area_m2 = values.evaluate(
        3 * symbols.n.prim.epsilon_s_av / symbols.n.prim.R_typ * symbols.n.L * symbols.A_cc
    )
    lli = grown_m * area_m2 * per_sei / volume_m3 / values.evaluate(symbols.n_Li_particles_init)
    assert life.lli == approx(np.ravel(lli), abs=0.003 * life.lli[-1])
    assert life.days == approx(life.cycles) and life.efc[-1] == approx(0, abs=1e-9)
    assert life.solved_cycles.size < 80 and life.stopped == "cycles" and life.warnings == ()


def test_agrees_with_solving_every_cycle(life):
    true = plain_lli(LifeTest(SPM, "Chen2020", REACTING, FULL_CYCLE, 120, scaled={REACTION: 10}))
    error = np.abs(life.lli - true).max() / true[-1]
    assert error < 0.005 and (error < 1e-3 or life.error_estimate > error / 2)
    assert life.solved_cycles.size < 40


def test_capacity_is_pybamms_own(life):
    values = pybamm.ParameterValues("Chen2020")
    solver, symbols = pybamm.lithium_ion.ElectrodeSOHSolver(values), pybamm.LithiumIonParameters()
    new = {"Q_n": symbols.n.Q_init, "Q_p": symbols.p.Q_init, "Q_Li": symbols.Q_Li_particles_init}
    new = {name: float(np.squeeze(values.evaluate(symbol))) for name, symbol in new.items()}
    old = {**new, "Q_Li": new["Q_Li"] * (1 - life.lli[-1])}
    share = solver.solve(old)["Capacity [A.h]"] / solver.solve(new)["Capacity [A.h]"]
    assert 1 - life.capacity[-1] == approx(1 - share, rel=1e-3)


def test_any_cycle_can_be_solved_again(life):
    cycle = next(n for n in range(100, 0, -1) if n not in life.solved_cycles)
    solution, first = life.solution(cycle), life.solution(1)[LITHIUM].entries[0]
    assert 1 - solution[LITHIUM].entries[-1] / first == approx(life.lli[cycle], rel=2e-3)
    assert solution["Voltage [V]"].entries.min() == approx(2.5, abs=1e-3)
    with pytest.raises(ec.InputError, match="from 1 to 120"):
        life.solution(121)


def test_tables_have_a_row_for_the_start_and_each_cycle(life):
    assert life.to_frame().shape == (121, 7)
    assert json.loads(json.dumps(life.to_dict()))["capacity"][0] == approx(1)


def test_stops_at_the_first_cycle_under_a_capacity():
    life = ec.age(simulation(FULL_CYCLE, scaled={REACTION: 10}), until_capacity=0.9)
    assert life.stopped == "capacity" and life.capacity[-1] <= 0.9 < life.capacity[-2]


def test_a_cycle_that_touches_no_limit_counts_its_charge_and_drains():
    steps = ["Discharge at 1C for 6 minutes", "Charge at 1C for 6 minutes"]
    life = ec.age(simulation(steps, model=DFN), cycles=500, initial_soc=0.6)
    assert life.efc == approx(0.1 * life.cycles, rel=1e-3)


def test_a_cell_that_runs_empty_dies_in_the_cycle_that_counting_gives():
    steps = ["Discharge at 0.1C for 60 minutes", "Charge at 0.1C for 59 minutes"]
    test = LifeTest(SPM, "Chen2020", {}, tuple(steps), 400, initial_soc=0.4)
    life = ec.age(test.simulation(), cycles=400, initial_soc=0.4)
    assert life.stopped == "cell" and life.cycles[-1] == approx(plain_lli(test).size - 1, abs=2)
    assert f"cycle {life.cycles[-1] + 1}" in life.warnings[-1] and "voltage" in life.warnings[-1]


def test_a_step_that_never_runs_is_skipped_with_one_warning():
    steps = ["Discharge at 1C until 3.0 V", "Discharge at 1C until 3.2 V", *FULL_CYCLE[1:]]
    life = ec.age(simulation(steps), cycles=50)
    assert life.stopped == "cycles" and len(life.warnings) == 1 and "3.2 V" in life.warnings[0]


def test_a_model_that_reads_the_clock_is_solved_in_full_and_says_so():
    seasons = {"Ambient temperature [K]": lambda y, z, t: 298 + 10 * pybamm.sin(t / 1e5)}
    warm = simulation(["Rest for 5 hours"], changed=seasons)
    life = ec.age(warm, cycles=30, initial_soc=0.5)
    assert life.solved_cycles.size == 30 and "Every cycle was solved" in life.warnings[0]


def test_the_callers_simulation_is_left_as_it_was():
    given = simulation(FULL_CYCLE, model=SPME)
    before = copy.copy(vars(given)), dict(given.parameter_values.items())
    ec.age(given, cycles=3, initial_soc=0.3)
    assert all(vars(given)[name] is value for name, value in before[0].items())
    assert all(given.parameter_values[name] is value for name, value in before[1].items())
    assert given.solution is None


def test_a_cell_with_no_ageing_does_not_search_for_ever():
    life = ec.age(simulation(["Rest for 24 hours"], {}), until_capacity=0.8, initial_soc=0.5)
    assert life.capacity[-1] == approx(1) and "mechanism" in life.warnings[0]


@pytest.mark.parametrize(
    "steps", [["Discharge at 1C for 3 hours"], ["Charge at 1C until 3.0 V"]], ids=["event", "ended"]
)
def test_an_experiment_that_cannot_run_once_is_an_error(steps):
    with pytest.raises(ec.SimulationError, match="cannot run even once"):
        ec.age(simulation(steps), cycles=10)


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ({}, "needs a limit"),
        ({"cycles": 0}, "cycles"),
        ({"cycles": 2.5}, "cycles"),
        ({"until_capacity": 80}, "write 0.8"),
        ({"cycles": 5, "initial_soc": 90}, "write 0.9"),
        ({"cycles": 5, "tolerance": 0}, "tolerance"),
        ({"cycles": 5, "inputs": [{"a": 1}]}, "inputs must be a dict"),
        ({"cycles": 5, "inputs": {"a": "1"}}, "finite number"),
    ],
)
def test_bad_limits(arguments, said):
    with pytest.raises(ec.InputError, match=said):
        ec.age(simulation(FULL_CYCLE), **arguments)


def test_what_cannot_be_aged():
    rest = pybamm.Experiment(["Rest for 1 hour"])
    for given, said in (
        (SPM(), "needs a pybamm.Simulation"),
        (pybamm.Simulation(SPM()), "no experiment"),
        (pybamm.Simulation(pybamm.lead_acid.LOQS(), experiment=rest), "lithium-ion"),
    ):
        with pytest.raises(ec.InputError, match=said):
            ec.age(given, cycles=5)


def test_an_input_that_pybamm_cannot_take_is_refused_by_name():
    thickness = "Negative electrode thickness [m]"
    given = simulation(FULL_CYCLE, changed={thickness: "[input]"})
    with pytest.raises(ec.InputError, match=r"cannot be aged.*Negative electrode thickness"):
        ec.age(given, cycles=5, inputs={thickness: 9e-5})


def error_in_lithium(life, test):
    true = plain_lli(test)
    assert life.lli.size == true.size
    return np.abs(life.lli - true).max() / true[-1]


@pytest.mark.parametrize(
    ("steps", "cycles", "initial_soc"),
    [
        (["Discharge at 4 mA for 24 hours"], 45, 1.0),
        (["Charge at 0.2 mA for 24 hours"], 900, 0.05),
        (["Discharge at 1 A for 20 minutes", "Charge at 1 A for 19.5 minutes"], 450, 0.95),
    ],
)
def test_an_soc_that_drifts_over_the_anodes_plateaus(steps, cycles, initial_soc):
    slow = {REACTION: 2e-8}
    test = LifeTest(SPM, "Chen2020", REACTING, tuple(steps), cycles, initial_soc, changed=slow)
    life = ec.age(test.simulation(), cycles=cycles, initial_soc=initial_soc)
    error = error_in_lithium(life, test)
    assert error < 0.005 and (error < 1e-3 or life.error_estimate > error / 2)
    assert life.solved_cycles.size < 200


TOP_UP = ("Charge at 1C until 4.0 V", "Hold at 4.0 V until C/20", "Rest for 24 hours")


@pytest.mark.parametrize(
    "steps", [TOP_UP, (*TOP_UP[:2], "Discharge at 1 mA for 24 hours")], ids=["rest", "leak"]
)
def test_a_top_up_is_skipped_as_pybamm_skips_it(steps):
    test = LifeTest(SPM, "Chen2020", REACTING, steps, 40, initial_soc=0.5)
    life = ec.age(test.simulation(), cycles=40, initial_soc=0.5)
    assert life.stopped == "cycles" and error_in_lithium(life, test) < 0.005
    assert "4.0 V' was skipped" in life.warnings[0] and "first in cycle 2" in life.warnings[0]


@pytest.mark.parametrize(("initial_soc", "said"), [(0.5, "Cycle 2"), (0.95, "even once")])
def test_a_step_that_may_not_be_skipped_is_an_error(initial_soc, said):
    steps = [pybamm.step.string(TOP_UP[0], skip_ok=False), *TOP_UP[1:]]
    with pytest.raises(ec.SimulationError, match=f"{said}.*until 4.0 V' has skip_ok=False"):
        ec.age(simulation(steps), cycles=20, initial_soc=initial_soc)


def test_a_worn_cell_whose_steps_stop_running_is_dead_and_not_at_rest():
    steps = ["Discharge at 1C until 3.4 V", "Charge at 1C until 4.0 V", "Rest for 1 hour"]
    resistive = simulation(steps, scaled={REACTION: 30, "SEI resistivity [Ohm.m]": 10})
    life = ec.age(resistive, cycles=5000, initial_soc=0.8)
    assert life.stopped == "cell" and "can no longer run" in " ".join(life.warnings)
    assert np.diff(life.efc)[-1] < 0.15 * np.diff(life.efc)[1]


PULSE = ("Discharge at 1C for 1 minute", "Charge at 1C for 1 minute")


@pytest.mark.parametrize(
    ("cycles", "count"),
    [
        ([PULSE] * 20, 20),
        (list(PULSE) * 3, 3),
        ([PULSE, PULSE, "Rest for 1 hour"], 3),
        ([PULSE[0], "Rest for 1 minute", PULSE[1], "Rest for 1 minute"], None),
        (["Rest for 1 minute", "Rest for 2 minutes"], None),
    ],
)
def test_cycles_that_are_written_out_count_as_one_with_a_warning(cycles, count):
    given = pybamm.Simulation(SPM(), experiment=pybamm.Experiment(cycles))
    life = ec.age(given, cycles=2, initial_soc=0.5)
    assert [f"all {count} count as one" in text for text in life.warnings] == [True] * bool(count)


def test_a_day_by_the_clock_is_whole_or_says_how_long_it_is():
    def at(hour, text):
        return pybamm.step.string(text, start_time=datetime(2026, 1, 5) + timedelta(hours=hour))

    steps = [at(8, "Discharge at 0.5C for 30 minutes"), at(18, "Charge at 0.5C for 30 minutes")]
    short = ec.age(simulation(steps), cycles=20, initial_soc=0.7)
    assert "A cycle lasts 10.5 hours" in short.warnings[0]
    whole = ec.age(simulation([*steps, at(31, "Rest for 1 hour")]), cycles=20, initial_soc=0.7)
    assert whole.days[-1] == approx(20) and whole.warnings == ()


def test_inputs_serve_parameters_and_steps():
    thickness = "Negative electrode thickness [m]"
    numbers = {REACTION: 1e-6, "Nominal cell capacity [A.h]": 4.0}
    numbers["Maximum concentration in negative electrode [mol.m-3]"] = 34000.0

    def aged(current_a, changed, **keywords):
        steps = [pybamm.step.current(current_a, termination="< 3.3 V"), *FULL_CYCLE[1:]]
        return ec.age(simulation(steps, changed=changed), cycles=30, initial_soc=0.8, **keywords)

    fixed = aged(3.0, numbers)
    as_inputs = pybamm.InputParameter("current"), dict.fromkeys(numbers, "[input]")
    varied = aged(*as_inputs, inputs={"current": 3, thickness: 1e-4, **numbers})
    for name in ("lli", "efc", "capacity"):
        assert getattr(varied, name) == approx(getattr(fixed, name), rel=3e-3)
    assert varied.solution(20)["Current [A]"].entries[0] == approx(3)
    assert len(varied.warnings) == 1 and f"{thickness!r} was not used" in varied.warnings[0]

    everything = {"current": 3.0, **numbers}
    for name in everything:
        others = {other: value for other, value in everything.items() if other != name}
        with pytest.raises(ec.InputError, match=f"no value for the input '{re.escape(name)}'"):
            aged(*as_inputs, inputs=others)


@pytest.mark.parametrize(
    ("steps", "arguments"),
    [
        (
            ["Discharge at 1C for 1 second"],
            lambda: {"solver": pybamm.IDAKLUSolver(options={"dt_max": 1e-4})},
        ),
        (
            [pybamm.step.current(lambda t: 5 + 5 * np.sin(2000 * np.pi * t), duration=1)],
            lambda: {"solver": pybamm.IDAKLUSolver(rtol=1e-8, atol=1e-10)},
        ),
        (
            FULL_CYCLE,
            lambda: {"discretisation_kwargs": {"remove_independent_variables_from_rhs": True}},
        ),
    ],
    ids=["short time steps", "ripple", "independent variables removed"],
)
def test_whatever_settings_pybamm_solves_with(steps, arguments):
    def repeated(cycles):
        return pybamm.Simulation(
            SPM(REACTING),
            parameter_values=pybamm.ParameterValues("Chen2020"),
            experiment=pybamm.Experiment([tuple(steps)] * cycles),
            **arguments(),
        )

    lithium = repeated(2).solve(calc_esoh=False)[LITHIUM].entries
    life = ec.age(repeated(1), cycles=2)
    assert life.stopped == "cycles"
    assert life.lli[-1] == approx(1 - lithium[-1] / lithium[0], rel=0.01)


def test_cycles_are_skipped_after_a_drive_cycle_that_ends_on_a_slope():
    drive = pybamm.step.current(np.array([[0, 7.0], [140, 2.0], [220, 7.0]]))
    steps = [pybamm.step.power(-10, termination="4.0 V"), drive]
    life = ec.age(simulation(steps), cycles=200, initial_soc=0.6)
    assert life.solved_cycles.size < 60
    assert life.solution(150)["Power [W]"].entries[0] == approx(-10)


CHECK_UP = (
    "Discharge at C/3 until 2.5 V",
    "Charge at C/3 until 4.2 V",
    "Hold at 4.2 V until C/50",
    pybamm.step.string("Discharge at C/10 until 2.5 V", temperature="35oC"),
)


def test_check_ups_measure_and_wear_the_cell_as_on_plain_pybamm():
    test = LifeTest(SPM, "Chen2020", REACTING, FULL_CYCLE, scaled={REACTION: 30})
    true_ah, true_days = plain_check_ups(test, CHECK_UP, every=40, blocks=2)
    check_up = pybamm.Experiment(list(CHECK_UP))
    life = ec.age(test.simulation(), cycles=90, check_up=check_up, check_up_every=np.int64(40))

    assert [made.cycle for made in life.check_ups] == [40, 80]
    assert life.cycles[-1] == 90 and life.solved_cycles.size < 45
    assert true_ah[1] < 0.97 * true_ah[0]
    assert [made.capacity_ah for made in life.check_ups] == approx(true_ah, rel=1e-3)
    assert [made.days for made in life.check_ups] == approx(true_days, rel=1e-3)
    assert life.days[[40, 80]] == approx(true_days, rel=1e-3)
    assert life.check_ups[1].solution.steps[3]["Voltage [V]"].entries[-1] == approx(2.5, abs=1e-3)
    assert life.solution(41).t[0] == approx(86400 * life.days[40])
    assert json.loads(json.dumps(life.to_dict()))["check_ups"][0]["cycle"] == 40
    # The check-up leaves the cell empty, which is no matter of chance.
    assert not any("jump's error" in warning for warning in life.warnings)


def test_a_check_up_that_cannot_serve_is_refused_or_warned_of():
    cycling = simulation(FULL_CYCLE)
    rest = pybamm.Experiment(["Rest for 1 hour"])
    for arguments, cause in (
        ({"check_up": rest}, "go together"),
        ({"check_up_every": 5}, "go together"),
        ({"check_up": ["Rest for 1 hour"], "check_up_every": 5}, "must be a pybamm.Experiment"),
        ({"check_up": rest, "check_up_every": 0}, "check_up_every"),
    ):
        with pytest.raises(ec.InputError, match=cause):
            ec.age(cycling, cycles=3, **arguments)
    too_long = pybamm.Experiment(["Discharge at 1C for 3 hours"])
    with pytest.raises(ec.SimulationError, match="check-up cannot run even once, after cycle 2"):
        ec.age(cycling, cycles=3, check_up=too_long, check_up_every=2)
    assert "No check-up" in ec.age(cycling, 1, check_up=rest, check_up_every=2).warnings[-1]
    assert "is 0" in ec.age(cycling, 1, check_up=rest, check_up_every=1).warnings[-1]
