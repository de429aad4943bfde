"""`age` and `Reference.play` against plain PyBaMM, on 500 random experiments.

Each must agree, or warn that it does not, or be refused with the step's name. Only a warning that
speaks of the difference counts. Give seeds to run only those, and to see their steps. All 500 take
most of an hour on two cores, most of it in plain PyBaMM.
"""

import re
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from datetime import timedelta
from functools import cache

import numpy as np
from life_tests import CycleEnds, readings
from measure import finish, print_header, print_machine, print_row, target
from random_experiments import ANODE, CELLS, FIRST_DAY, draw

import echem_charge as ec
from echem_charge.ageing.quiet import quietly

# isort: split
import pybamm

EXPERIMENTS = 500
MAX_LITHIUM_ERROR = 0.01
MAX_ANODE_ERROR_MV = 5.0
# The estimate need not cover a smaller error.
LEAST_ESTIMATED_ERROR = 1e-3
LITHIUM = "Total lithium in particles [mol]"
WINDOW_S = 30 * 3600.0
# The warnings that say that a result is not PyBaMM's.
ADMISSIONS = re.compile("PyBaMM would|may be off|The next cycle starts at once|could not run cycle")
VERDICTS = ("agrees", "warns", "refused", "neither runs", "SILENT")


@dataclass(frozen=True)
class Plain:
    """What plain PyBaMM gave: the lithium lost by each cycle's end, and some lowest potentials."""

    lithium_lost: np.ndarray
    anode_mv: dict


@dataclass(frozen=True)
class Comparison:
    verdict: str
    note: str = ""
    lithium_error: float = 0.0
    anode_error_mv: float = 0.0
    estimate: float = np.inf


def _simulation(drawn, experiment, solver=None):
    cell = CELLS[drawn.cell]
    values = cell.values()
    ambient_k = drawn.ambient_c + 273.15
    values.update({"Ambient temperature [K]": ambient_k, "Initial temperature [K]": ambient_k})
    values.update({name: "[input]" for name in drawn.inputs if name in values})
    model = cell.model(drawn.model, drawn.thermal)
    return pybamm.Simulation(model, parameter_values=values, experiment=experiment, solver=solver)


def _solve(drawn, simulation, **keywords):
    """The solution, or None if PyBaMM raised, and the state at each end of a whole cycle."""
    ends = CycleEnds()
    with quietly(), suppress(pybamm.SolverError):
        solution = simulation.solve(
            initial_soc=drawn.soc, inputs=drawn.inputs, calc_esoh=False, callbacks=ends, **keywords
        )
        return solution, ends.states
    return None, ends.states


def _lowest_mv(solution):
    return 1000 * float(solution[ANODE].entries.min())


def plain_life(drawn):
    """Every cycle solved, or None if PyBaMM cannot run one."""
    probed = [drawn.cycles // 2, drawn.cycles * 4 // 5]
    simulation = _simulation(drawn, drawn.experiment(drawn.cycles))
    solution, states = _solve(drawn, simulation, save_at_cycles=probed)
    if not states:
        return None
    lithium = readings(states, LITHIUM)
    whole = [cycle for cycle in (*probed, drawn.cycles) if solution and cycle < len(states)]
    anode_mv = {cycle: _lowest_mv(solution.cycles[cycle - 1]) for cycle in whole}
    return Plain(1 - lithium / lithium[0], anode_mv)


def plain_night(drawn):
    """One cycle and then a rest to the end of the window, or None if PyBaMM cannot run them."""
    rest = pybamm.step.rest(WINDOW_S, temperature=drawn.ambient_c + 273.15)
    experiment = pybamm.Experiment(
        [(*drawn.cycle(), rest)], temperature=drawn.temperature, termination=f"{WINDOW_S} s"
    )
    # A night's loss is under the default tolerance.
    solver = pybamm.IDAKLUSolver(rtol=1e-6, atol=1e-8, options={"silence_sundials_errors": True})
    solution, states = _solve(drawn, _simulation(drawn, experiment, solver))
    if not states:
        return None
    lost_ah = -np.diff(readings(states, LITHIUM)) * pybamm.constants.F.value / 3600
    return Plain(lost_ah, {1: _lowest_mv(solution)})


def _refusal(error, plain_runs):
    """A refusal must quote the step, or what else is at fault."""
    if not plain_runs:
        return Comparison("neither runs", str(error))
    return Comparison("refused" if re.search("['\"].+['\"]", str(error)) else "SILENT", str(error))


def _judge(warnings, lithium_error, anode_error_mv, same_end=True, estimate=np.inf):
    admitted = [warning for warning in warnings if ADMISSIONS.search(warning)]
    if same_end:
        # That both die in the same cycle excuses nothing before it.
        admitted = [warning for warning in admitted if "could not run cycle" not in warning]
    if lithium_error > MAX_LITHIUM_ERROR and same_end:
        # Nor does a step that runs in other cycles excuse the fade.
        admitted = [warning for warning in admitted if "the same cycles" not in warning]
    verdict = "warns" if admitted else "SILENT"
    if same_end and lithium_error <= MAX_LITHIUM_ERROR and anode_error_mv <= MAX_ANODE_ERROR_MV:
        verdict = "agrees"
    return Comparison(verdict, " ".join(admitted), lithium_error, anode_error_mv, estimate)


def compare_age(drawn, plain):
    try:
        life = ec.age(
            _simulation(drawn, drawn.experiment()),
            cycles=drawn.cycles,
            initial_soc=drawn.soc,
            inputs=drawn.inputs,
        )
    except ec.EchemChargeError as error:
        return _refusal(error, plain is not None)
    if plain is None:
        return _judge(life.warnings, np.inf, np.inf, same_end=False)
    both = slice(min(plain.lithium_lost.size, life.lli.size))
    true = plain.lithium_lost[both]
    lithium_error = float(np.abs(life.lli[both] - true).max() / np.abs(true).max())
    anode_errors_mv = [
        abs(_lowest_mv(life.solution(cycle)) - anode_mv)
        for cycle, anode_mv in plain.anode_mv.items()
        if cycle <= life.cycles[-1]
    ]
    # A day that is not whole is another experiment than the one that PyBaMM was given.
    is_another = any("starts at once" in warning for warning in life.warnings)
    return _judge(
        life.warnings,
        lithium_error,
        max(anode_errors_mv, default=0.0),
        same_end=plain.lithium_lost.size == life.lli.size,
        estimate=np.inf if is_another else life.error_estimate,
    )


@cache
def _cell(name, thermal):
    cell = CELLS[name]
    if cell.options is None:
        return ec.Cell.load(cell.base)
    # As a user would: the options of the model that they have.
    return ec.Cell.from_pybamm(cell.values(), cell.model("dfn", thermal).options)


def compare_play(drawn, plain):
    scenario = ec.Scenario.from_dict(
        {
            "battery": {"cell": _cell(drawn.cell, drawn.thermal), "energy_kwh": 10, "price": 1},
            "thermal": {} if drawn.thermal == "lumped" else {"rise_k_per_kw": 0.0},
            "charger": {"max_kw": 50, "export_kw": 50},
            "session": {
                "timezone": "UTC",
                "plug_in": FIRST_DAY,
                "plug_out": FIRST_DAY + timedelta(seconds=WINDOW_S),
                "soc_start": drawn.soc,
                "soc_target": drawn.soc,
                "ambient_c": drawn.ambient_c,
            },
            "tariff": {"price_per_kwh": 0.1},
        }
    )
    try:
        trace = ec.Reference(scenario, drawn.model).play(drawn.experiment())
    except ec.EchemChargeError as error:
        return _refusal(error, plain is not None)
    if plain is None:
        return _judge(trace.warnings, np.inf, np.inf, same_end=False)
    lithium_error = abs(trace.lithium_lost_ah / plain.lithium_lost[0] - 1)
    return _judge(trace.warnings, lithium_error, abs(trace.anode_mv.min() - plain.anode_mv[1]))


def compare(seed):
    """The comparison of `age`, and that of `Reference.play`."""
    with quietly():
        drawn = draw(seed)
        return compare_age(drawn, plain_life(drawn)), compare_play(drawn, plain_night(drawn))


def estimate_over_error(comparison):
    if not LEAST_ESTIMATED_ERROR < comparison.lithium_error < np.inf:
        return np.inf
    return comparison.estimate / comparison.lithium_error


def main(chosen):
    print_machine()
    seeds = chosen or list(range(EXPERIMENTS))
    with ProcessPoolExecutor() as executor:
        pairs = list(executor.map(compare, seeds))
    by_call = dict(zip(("`age`", "`Reference.play`"), zip(*pairs, strict=True), strict=True))
    for call, comparisons in by_call.items():
        for seed, comparison in zip(seeds, comparisons, strict=True):
            if chosen or comparison.verdict == "SILENT" or estimate_over_error(comparison) < 0.5:
                print(f"{call} of {draw(seed)}\n    {comparison}")
    print_header("Call", *VERDICTS, "Worst that agrees: lithium", "Anode")
    for call, comparisons in by_call.items():
        counts = Counter(comparison.verdict for comparison in comparisons)
        agreed = [comparison for comparison in comparisons if comparison.verdict == "agrees"]
        print_row(
            call,
            *(counts[verdict] for verdict in VERDICTS),
            f"{max((comparison.lithium_error for comparison in agreed), default=0):.2%}",
            f"{max((comparison.anode_error_mv for comparison in agreed), default=0):.1f} mV",
        )
    print()
    for call, comparisons in by_call.items():
        silent = sum(comparison.verdict == "SILENT" for comparison in comparisons)
        target(f"{call}: experiments that differ in silence", silent, most=0)
    ratios = [ratio for ratio in map(estimate_over_error, by_call["`age`"]) if ratio < np.inf]
    least = min(ratios, default=np.inf)
    target(f"least estimate over error, of {len(ratios)} errors over 0.1%", least, least=0.5)
    finish()


if __name__ == "__main__":
    main([int(seed) for seed in sys.argv[1:]])
