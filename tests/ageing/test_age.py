import copy
import json

import numpy as np
import pybamm
import pytest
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
