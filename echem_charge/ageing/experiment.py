"""A simulation's whole experiment as one cycle, which can be solved from any state."""

import copy
import re
from collections.abc import Iterator
from datetime import timedelta
from typing import Any

import numpy as np
import pybamm

from ..core.errors import InputError
from ..core.units import FARADAY_C_PER_MOL, Array
from .corrector import CycleFailed, SolvedCycle
from .equilibrium import SIDES, Equilibrium, materials_of
from .private import unlisted_arguments

# A state starts with these gauges and each material's capacity. PyBaMM's own states follow.
SECONDS, THROUGHPUT_AH, LITHIUM_AH, ANODE_AH, CAPACITIES_AH = range(5)
_AH_PER_MOL = FARADAY_C_PER_MOL / 3600
# A cell that moves this share of the charge of its second cycle is about to fail at any moment.
CHOKED = 0.1
_START_TIME = "start time"
# A dying cell can make the solver crawl for hours rather than fail.
_NO_CRAWLING = {"num_steps_no_progress": 5000, "t_no_progress": 1.0}


class _Watch(pybamm.callbacks.LoggingCallback):
    """Keeps what PyBaMM would only log."""

    def __init__(self) -> None:
        super().__init__()
        self.step, self.cause = "", ""

    def on_step_start(self, logs: Any) -> None:
        self.step = " ".join(str(logs["step operating conditions"]).split())[:80]

    def on_experiment_error(self, logs: Any) -> None:
        said = re.split(r" with inputs|\n", str(logs["error"]))[0][:200].rstrip(".")
        self.cause = f"the solver failed in {self.step!r}: {said}"

    def on_experiment_infeasible_event(self, logs: Any) -> None:
        self.cause = f"{self.step!r} ran into the model's {logs['termination']}"

    def on_experiment_infeasible_time(self, logs: Any) -> None:
        hours = logs["step duration"] / 3600
        self.cause = f"{self.step!r} has no duration, and had not ended after {hours:g} hours"


def _own_copy(simulation: Any, fast: bool) -> Any:
    given, solver = simulation.experiment, simulation.solver.copy()
    solver.output_variables, solver.store_first_last = [], False
    model = simulation.model.new_copy()
    if fast and isinstance(solver, pybamm.IDAKLUSolver):
        model.convert_to_format = "rust"
    if isinstance(solver, pybamm.IDAKLUSolver):
        guard = {} if solver.options.get("num_steps_no_progress") else _NO_CRAWLING
        solver = pybamm.IDAKLUSolver(
            rtol=solver.rtol,
            atol=solver.atol,
            root_method=solver.root_method,
            root_tol=solver.root_tol,
            extrap_tol=solver.extrap_tol,
            on_extrapolation=solver.on_extrapolation,
            options={**solver.options, **guard, "silence_sundials_errors": True},
        )
    steps = tuple(step for cycle in given.cycles for step in cycle)
    return pybamm.Simulation(
        model,
        experiment=pybamm.Experiment([steps], period=given.period, temperature=given.temperature),
        geometry=copy.deepcopy(simulation.geometry),
        parameter_values=simulation.parameter_values.copy(),
        submesh_types=simulation.submesh_types,
        var_pts=simulation.var_pts,
        spatial_methods=simulation.spatial_methods,
        solver=solver,
        **unlisted_arguments(simulation),
    )


def _nodes(symbols: list[Any]) -> Iterator[Any]:
    seen = set()
    while symbols:
        symbol = symbols.pop()
        if id(symbol) not in seen:
            seen.add(id(symbol))
            symbols += symbol.children
            yield symbol


def _reads_the_clock(model: Any) -> bool:
    """Whether its equations hold the time, other than as the time since their step began."""
    roots = [model.concatenated_rhs, model.concatenated_algebraic]
    roots += [event.expression for event in model.events]
    for node in _nodes(roots):
        if any(isinstance(child, pybamm.Time) for child in node.children):
            since = isinstance(node, pybamm.Subtraction) and node.right.name == _START_TIME
            if not since:
                return True
    return False


def _slices(model: Any) -> dict[str, slice]:
    """Its differential states. PyBaMM lists a concatenation beside its parts."""
    return {
        variable.name: places[0]
        for variable, places in model.y_slices.items()
        if places[0].stop <= model.len_rhs and not isinstance(variable, pybamm.Concatenation)
    }


class RepeatedExperiment:
    """Building it solves the first cycle. `skipped` names the steps that were ever skipped."""

    settles = True

    def __init__(self, simulation: Any, initial_soc: Any, fast: bool = True) -> None:
        self._simulation = own = _own_copy(simulation, fast)
        own.build_for_experiment(initial_soc=initial_soc)
        models = list(dict.fromkeys(own.steps_to_built_models.values()))
        self.steps = [" ".join(str(step).split())[:80] for step in own.experiment.steps]
        self.reads_the_clock = any(map(_reads_the_clock, models))
        self.skipped: set[int] = set()
        self._solves, self._usual_ah = 0, 0.0
        self._holds_voltage = any(step.control_kind == "voltage" for step in own.experiment.steps)

        layouts = [_slices(model) for model in models]
        names = [name for name in layouts[0] if all(name in layout for layout in layouts)]
        self._places = {
            model: np.r_[tuple(layout[name] for name in names)]
            for model, layout in zip(models, layouts, strict=True)
        }
        self.materials = materials_of(own.model.param)
        self.gauges = CAPACITIES_AH + len(self.materials)
        sizes = [1] * self.gauges + [np.r_[layouts[0][name]].size for name in names]
        self.variables = np.repeat(np.arange(len(sizes)), sizes)

        self._opening = self._cycle(None)
        # Gauges depend on the shared states alone, so any step's model can read them.
        self._like = self._opening.last_state
        model = self._like.all_models[0]
        self._gauge = pybamm.NumpyConcatenation(
            model.get_processed_variable("Throughput capacity [A.h]"),
            _AH_PER_MOL * model.get_processed_variable("Total lithium in particles [mol]"),
            _AH_PER_MOL * model.get_processed_variable("Total lithium in negative electrode [mol]"),
            *(model.get_processed_variable(one.capacity_name) for one in self.materials),
        )
        start = self._opening.first_state
        self.first = self._state(0.0, start)
        self.equilibrium = Equilibrium(
            own.parameter_values,
            own.model.param,
            [
                start[f"Average {one.side} {one.word}particle stoichiometry"].entries.mean()
                for one in self.materials
            ],
        )
        self._holders = self._lithium_holders()
        self._new_ah = float(self._capacity_ah(self.first[None])[0])
        if not self._new_ah > 0:
            raise InputError(
                "The cell holds no charge between its open-circuit voltage limits. Check the "
                "parameters 'Open-circuit voltage at 0% SOC [V]' and 'at 100% SOC [V]'."
            )

    def _vector(self, entries: Array, like: Any) -> Array:
        """That of a solution of one instant, with these differential states."""
        vector = np.array(like.all_ys[0], dtype=float).reshape(-1, 1)
        vector[self._places[like.all_models[0]], 0] = entries
        return vector

    def _gauged(self, seconds: float, entries: Array) -> Array:
        vector = self._vector(entries, self._like)
        gauges = self._gauge.evaluate(0.0, vector, inputs=self._like.all_inputs[0])
        return np.concatenate([[seconds], np.ravel(gauges), entries])

    def _state(self, seconds: float, instant: Any) -> Array:
        entries = np.ravel(instant.all_ys[0])[self._places[instant.all_models[0]]]
        return self._gauged(seconds, entries)

    def _lithium_holders(self) -> Array:
        """(side, entry): the variables that set an electrode's lithium and not its capacity."""
        holders = np.zeros((len(SIDES), self.first.size), dtype=bool)
        for variable in range(self.gauges, self.variables[-1] + 1):
            own = self.variables == variable
            moved = self._gauged(0.0, (self.first + 1e-3 * own)[self.gauges :]) != self.first
            if moved[LITHIUM_AH] and not moved[CAPACITIES_AH : self.gauges].any():
                holders[0 if moved[ANODE_AH] else 1] |= own
        return holders

    def _consistent(self, wanted: Array) -> Array:
        """Move each electrode's particles until they hold the lithium that the gauges say."""
        state = self._gauged(wanted[SECONDS], wanted[self.gauges :])
        rows = [ANODE_AH, LITHIUM_AH]
        for _ in range(2):
            for row, holders in zip(rows, self._holders, strict=True):
                if abs(wanted[row] - state[row]) > 1e-12 * wanted[LITHIUM_AH] and holders.any():
                    # A stoichiometry moves least where it is nearly full or empty.
                    bounded = (np.abs(state[holders] - 0.5) < 0.6).all()
                    way = holders * (np.maximum(state * (1 - state), 1e-6) if bounded else 1e-2)
                    nudged = self._gauged(0.0, (state + 1e-3 * way)[self.gauges :])
                    way *= 1e-3 * (wanted[row] - state[row]) / (nudged[row] - state[row])
                    state = self._gauged(wanted[SECONDS], (state + way)[self.gauges :])
        return state

    def _cycle(self, before: Any) -> Any:
        watch, simulation = _Watch(), self._simulation
        try:
            solution = simulation.solve(starting_solution=before, calc_esoh=False, callbacks=watch)
        except pybamm.SolverError as error:
            idle = "infeasible due to exceeded bounds" in str(error)
            if not (idle or watch.cause):
                watch.on_experiment_error({"error": error})
            raise CycleFailed(watch.cause or _ALL_ENDED) from None
        if watch.cause:
            raise CycleFailed(watch.cause)
        if len(getattr(solution, "cycles", ())) <= (before is not None):
            raise CycleFailed(_ALL_ENDED)
        cycle = solution.cycles[-1]
        if not np.isfinite(cycle.last_state.all_ys[0]).all():
            raise CycleFailed("the solution is no longer finite")
        return cycle

    def _after(self, state: Array, like: Any) -> Any:
        """The cycle that follows this state. `like` gives a first guess at the algebraic states."""
        began = self._simulation.experiment.initial_start_time
        vector = self._vector(state[self.gauges :], like)
        before = pybamm.Solution(state[[SECONDS]], vector, like.all_models, like.all_inputs)
        if began is not None:
            before.initial_start_time = began - timedelta(seconds=float(state[SECONDS]))
        return self._cycle(before)

    def solve(self, state: Array, near: SolvedCycle | None) -> SolvedCycle:
        if near is None:
            cycle, has_run = self._opening, np.zeros(len(self.steps), dtype=bool)
        else:
            like, has_run = near.rest
            state = state if state is near.end else self._consistent(state)
            cycle = self._after(state, like)
        ran = np.array([not isinstance(step, pybamm.EmptySolution) for step in cycle.steps])
        for index in np.flatnonzero(has_run & ~ran):
            raise CycleFailed(
                f"{self.steps[index]!r} can no longer run: its end condition holds as it begins"
            )
        self.skipped.update(np.flatnonzero(~ran).tolist())
        end = self._state(cycle.t[-1], cycle.last_state)
        entries = np.hstack(
            [
                np.asarray(vectors)[self._places[model]]
                for vectors, model in zip(cycle.all_ys, cycle.all_models, strict=True)
            ]
        )
        swing = np.append(np.abs(end - state)[: self.gauges], np.ptp(entries, axis=1))
        swing[ANODE_AH] = max(swing[ANODE_AH], swing[THROUGHPUT_AH] / 2)
        # Unless a voltage sets it, the state of charge only adds up.
        tallies = self.variables < self.gauges
        tallies[ANODE_AH] = not self._holds_voltage and all(
            step.termination == "final time"
            for step, on in zip(cycle.steps, ran, strict=True)
            if on
        )
        # A jump may land where a step runs only once, to put the state right.
        landed = near is not None and state is not near.end
        rest = (cycle.last_state, has_run | (ran & (not landed)))
        self._usual_ah = swing[THROUGHPUT_AH] if self._solves < 2 else self._usual_ah
        self._solves += 1
        return SolvedCycle(
            state, end, swing, tallies, swing[THROUGHPUT_AH] < CHOKED * self._usual_ah, rest
        )

    def solution(self, state: Array, settling: int) -> Any:
        """The cycle that follows this state and then `settling` others."""
        if state is self.first:
            return self._opening
        state, like = self._consistent(state), self._like
        for _ in range(settling):
            like = self._after(state, like).last_state
            state = self._state(like.t[-1], like)
        return self._after(state, like)

    def _capacity_ah(self, states: Array) -> Array:
        capacities_ah = list(states[:, CAPACITIES_AH : self.gauges].T)
        return self.equilibrium.capacity_ah(states[:, LITHIUM_AH], capacities_ah)

    def capacity(self, states: Array) -> Array:
        return self._capacity_ah(states) / self._new_ah

    def losses(self, states: Array) -> Array:
        """Columns of the lithium, the anode's material and the cathode's lost, as shares."""
        in_anode = self.equilibrium.in_anode
        capacities_ah = np.vstack([self.first[: states.shape[1]], states])[:, CAPACITIES_AH:]
        sides_ah = capacities_ah[:, : in_anode.size] @ np.c_[in_anode, ~in_anode]
        return 1 - np.c_[states[:, LITHIUM_AH] / self.first[LITHIUM_AH], sides_ah[1:] / sides_ah[0]]

    def fade(self, states: Array) -> Array:
        return self.losses(states)


_ALL_ENDED = "every step's end condition holds as it begins"
