"""A simulation's whole experiment as one cycle, which can be solved from any state.

The state that the cycle skipper carries has two parts. First come the totals: the time, the charge
throughput, the lithium in all particles and in the anode, and each active material's capacity.
Then come the model's states: those of PyBaMM's differential states that all the steps share.
"""

from collections.abc import Mapping, Sequence
from datetime import timedelta
from typing import Any

import numpy as np
import pybamm

from ..core.errors import InputError
from ..core.units import FARADAY_C_PER_MOL, Array
from .cycle import CycleFailed, SolvedCycle
from .equilibrium import Equilibrium, ValuesWithInputs, materials_of, number_of
from .one_cycle import SKIPPED, TIME_UP, solve_one_cycle
from .simulation import (
    START_TIME,
    copy_as_one_cycle,
    declared_inputs,
    depends_on_time,
    describe_step,
    input_names,
    missing_inputs_error,
)

# Where each total is in a state. The materials' capacities start at the last.
SECONDS = 0
THROUGHPUT_AH = 1
LITHIUM_AH = 2
ANODE_AH = 3
CAPACITIES_AH = 4
# How the cause of a failure begins, if that was in a check-up.
IN_CHECK_UP = "in the check-up before it, "
# A worn cell that moves this share of the charge that it did at first is about to fail.
CHOKED_SHARE = 0.1
# An experiment that moves less of the nominal capacity out and back in does not cycle the cell.
_LEAST_CYCLED_SHARE = 0.02
# Until it has lost this share of anything, a cell is too young for a failure to be its wear's.
_WORN_FADE = 0.01
# Graphite's potential steps from one plateau to the next over about twice this stoichiometry, and
# the rates of side reactions step with it. No jump moves the anode further.
_STRIDE_STOICHIOMETRY = 0.03
_AH_PER_MOL = FARADAY_C_PER_MOL / 3600
# A small change of the model's states, to see how the totals respond.
_NUDGE = 1e-3


def _differential_slices(model: Any) -> dict[str, slice]:
    """Locate each differential variable. PyBaMM lists a concatenation beside its parts."""
    return {
        variable.name: slices[0]
        for variable, slices in model.y_slices.items()
        if slices[0].stop <= model.len_rhs and not isinstance(variable, pybamm.Concatenation)
    }


class RepeatedExperiment:
    """A user's experiment as a `RepeatedCycle`. Making one solves the first cycle.

    Parameters
    ----------
    simulation : pybamm.Simulation
        With an experiment. It is copied, and left as it was.
    initial_soc : float or None
        Where the life starts, from 0 to 1, or None for the parameters' own concentrations.
    inputs : mapping
        The value of each of the simulation's input parameters.
    as_given : bool
        As in `copy_as_one_cycle`.
    check_up : pybamm.Experiment, optional
        What `solve_check_up` runs.

    Attributes
    ----------
    first, variables, settles
        As in `RepeatedCycle`.
    total_count : int
        How many entries at the start of a state are totals.
    step_names : list of str
        The experiment's steps.
    unused_inputs : list of str
        The inputs that were given, and that nothing reads.
    nominal_ah : float
        The cell's nominal capacity.
    depends_on_time : bool
        Whether the model reads the clock, so that no cycle can stand for another.

    Raises
    ------
    CycleFailed
        If the first cycle cannot run.
    InputError
        If an input has no value, or the cell has no capacity.
    """

    settles = True

    def __init__(
        self,
        simulation: Any,
        initial_soc: float | None,
        inputs: Mapping[str, Any],
        as_given: bool,
        check_up: Any = None,
    ) -> None:
        declared = declared_inputs(simulation)
        experiments = (
            [simulation.experiment] if check_up is None else [simulation.experiment, check_up]
        )
        copies = [copy_as_one_cycle(simulation, experiment, as_given) for experiment in experiments]
        models: list[Any] = []
        for copy in copies:
            copy.build_for_experiment(initial_soc=initial_soc, inputs=dict(inputs))
            models += dict.fromkeys(copy.steps_to_built_models.values())
        simulation = copies[0]
        self._simulation = simulation
        self._check_up = copies[-1]
        self._inputs = inputs
        self._values = ValuesWithInputs(simulation.parameter_values, inputs)
        steps = simulation.experiment.steps
        needed = input_names(models)
        if not needed <= inputs.keys():
            raise missing_inputs_error(needed - inputs.keys())
        self.unused_inputs = sorted(inputs.keys() - needed - declared)
        self.nominal_ah = number_of(self._values, "Nominal cell capacity [A.h]")
        self.step_names = [describe_step(step) for step in steps]
        self.depends_on_time = any(
            map(depends_on_time, set(simulation.steps_to_built_models.values()))
        )
        self._holds_voltage = [step.control_kind == "voltage" for step in steps]
        self._cycles_solved = 0
        self._usual_throughput_ah = 0.0

        self._materials = materials_of(simulation.model.param)
        self.total_count = CAPACITIES_AH + len(self._materials)
        self._lay_out_state(models)

        self._first_cycle, self._first_endings = solve_one_cycle(simulation, None, inputs)
        # Totals depend on the shared states alone, so any step's model can evaluate them.
        self._template = self._first_cycle.last_state
        self._totals = self._totals_expression(self._template.all_models[0])
        self.first = self._state_of(self._first_cycle.first_state, 0.0)
        self._equilibrium = self._build_equilibrium(self._first_cycle.first_state)
        self._anode_particles, self._cathode_particles = self._find_particle_entries()
        self._initial_capacity_ah = float(self._capacity_ah(self.first[None])[0])
        if not self._initial_capacity_ah > 0:
            raise InputError(
                "The cell holds no charge between its open-circuit voltage limits. Check the "
                "parameters 'Open-circuit voltage at 0% SOC [V]' and 'at 100% SOC [V]'."
            )

    def solve(self, state: Array, previous: SolvedCycle | None) -> SolvedCycle:
        """Solve the cycle that follows a state. See `RepeatedCycle.solve`."""
        if previous is None:
            cycle = self._first_cycle
            endings = self._first_endings
        else:
            if state is not previous.end:
                state = self._make_consistent(state)
            cycle, endings = self._solve_after(state, previous.context.last_state)
        end = self._state_of(cycle.last_state, cycle.t[-1])
        swing = self._swing(cycle, state, end)
        self._cycles_solved += 1
        if self._cycles_solved == 2:
            # The first cycle starts from elsewhere. Charge that only goes one way, as a top-up's
            # does, may stop with no fault of the cell's.
            one_way_ah = abs(end[ANODE_AH] - state[ANODE_AH])
            cycled_ah = swing[THROUGHPUT_AH] - one_way_ah
            if cycled_ah > _LEAST_CYCLED_SHARE * self.nominal_ah:
                self._usual_throughput_ah = cycled_ah

        is_choked = bool(self.is_choked(state[None], swing[[THROUGHPUT_AH]])[0])
        if is_choked and previous:
            self._check_none_stopped(endings, previous.regime)
        return SolvedCycle(
            state,
            end,
            swing,
            self._running_totals(endings),
            erratic=is_choked,
            regime=endings,
            context=cycle,
        )

    def solve_check_up(self, state: Array, previous: SolvedCycle) -> SolvedCycle:
        """Solve the check-up that follows a state. Its ``context`` is PyBaMM's solution."""
        if state is not previous.end:
            state = self._make_consistent(state)
        try:
            solution, endings = self._solve_after(
                state, previous.context.last_state, self._check_up
            )
        except CycleFailed as error:
            raise type(error)(f"{IN_CHECK_UP}{error}") from None
        end = self._state_of(solution.last_state, solution.t[-1])
        is_total = self.variables < self.total_count
        swing = self._swing(solution, state, end)
        return SolvedCycle(state, end, swing, is_total, regime=endings, context=solution)

    def _check_none_stopped(self, endings: Sequence[str], endings_before: Sequence[str]) -> None:
        """End the life of a choked cell, which PyBaMM would rest for ever by skipping its steps."""
        for name, ending, before in zip(self.step_names, endings, endings_before, strict=True):
            if ending == SKIPPED and before != SKIPPED:
                raise CycleFailed(
                    f"{name!r} can no longer run: its end condition holds as it "
                    f"begins, and the worn cell moves under {CHOKED_SHARE:.0%} of the charge that "
                    "it did at first"
                )

    def solution(self, state: Array, settling_cycles: int) -> tuple[Any, tuple[str, ...]]:
        """Return PyBaMM's own solution of one cycle, and its regime.

        Parameters
        ----------
        state : ndarray, shape (entry,)
            The state to start from, which may be an estimate.
        settling_cycles : int
            How many cycles to solve and discard first, for the fast states to settle.
        """
        if state is self.first:
            return self._first_cycle, self._first_endings
        state = self._make_consistent(state)
        instant = self._template
        for _ in range(settling_cycles):
            cycle, _ = self._solve_after(state, instant)
            instant = cycle.last_state
            state = self._state_of(instant, instant.t[-1])
        return self._solve_after(state, instant)

    def capacity(self, states: Array) -> Array:
        """Return the capacity of each row of states, or of totals, as a share of the start's."""
        return self._capacity_ah(states) / self._initial_capacity_ah

    def fade(self, states: Array) -> Array:
        """Return what each row of states, or of totals, has lost, as shares of the start's.

        Returns
        -------
        ndarray, shape (row, 3)
            The loss of lithium inventory, of the anode's active material, and of the cathode's.
        """
        in_anode = self._equilibrium.in_anode
        materials = slice(CAPACITIES_AH, self.total_count)
        # The first row is the start's.
        materials_ah = np.vstack([self.first[materials], states[:, materials]])
        electrodes_ah = materials_ah @ np.column_stack([in_anode, ~in_anode])
        lithium_left = states[:, LITHIUM_AH] / self.first[LITHIUM_AH]
        return 1 - np.column_stack([lithium_left, electrodes_ah[1:] / electrodes_ah[0]])

    def stride(self, before: Array, after: Array) -> float:
        """Measure how far the anode's working range moves. See `RepeatedCycle.stride`."""
        materials_ah = before[CAPACITIES_AH : self.total_count]
        anode_ah = materials_ah[self._equilibrium.in_anode].sum()
        # Lost lithium moves the top of the range, even where a voltage pins the cycle's end.
        moved_ah = np.abs(after - before)[[ANODE_AH, LITHIUM_AH]].max()
        return float(moved_ah / anode_ah / _STRIDE_STOICHIOMETRY)

    def is_worn(self, states: Array) -> Array:
        """Tell for each row of states whether it has aged enough for that to make a cycle fail."""
        return self.fade(states).max(axis=1) > _WORN_FADE

    def is_choked(self, states: Array, throughput_ah: Array) -> Array:
        """Tell for cycles from these states, which moved this charge, whether wear stifled them."""
        moves_little = throughput_ah < CHOKED_SHARE * self._usual_throughput_ah
        return moves_little & self.is_worn(states)

    def _lay_out_state(self, models: list[Any]) -> None:
        """Find the variables that the steps' models share, and where each model keeps them."""
        layouts = [_differential_slices(model) for model in models]
        names = [name for name in layouts[0] if all(name in layout for layout in layouts)]
        self._indices_by_model = {
            model: np.r_[tuple(layout[name] for name in names)]
            for model, layout in zip(models, layouts, strict=True)
        }
        sizes = [1] * self.total_count + [np.r_[layouts[0][name]].size for name in names]
        self.variables = np.repeat(np.arange(len(sizes)), sizes)

    def _totals_expression(self, model: Any) -> Any:
        """Join every total but the time into one PyBaMM expression."""
        variable = model.get_processed_variable
        return pybamm.NumpyConcatenation(
            variable("Throughput capacity [A.h]"),
            _AH_PER_MOL * variable("Total lithium in particles [mol]"),
            _AH_PER_MOL * variable("Total lithium in negative electrode [mol]"),
            *(variable(material.capacity_name) for material in self._materials),
        )

    def _build_equilibrium(self, instant: Any) -> Equilibrium:
        stoichiometries = [
            instant[f"Average {material.side} {material.word}particle stoichiometry"].entries.mean()
            for material in self._materials
        ]
        return Equilibrium(self._values, self._simulation.model.param, stoichiometries)

    def _capacity_ah(self, states: Array) -> Array:
        capacities_ah = list(states[:, CAPACITIES_AH : self.total_count].T)
        return self._equilibrium.capacity_ah(states[:, LITHIUM_AH], capacities_ah)

    def _pybamm_vector(self, model_states: Array, instant: Any) -> Array:
        """Copy the state vector of a solution at one instant, and put these states into it."""
        vector = np.array(instant.all_ys[0], dtype=float).reshape(-1, 1)
        vector[self._indices_by_model[instant.all_models[0]], 0] = model_states
        return vector

    def _with_totals(self, model_states: Array, seconds: float) -> Array:
        vector = self._pybamm_vector(model_states, self._template)
        inputs = {**self._inputs, **self._template.all_inputs[0]}
        totals = self._totals.evaluate(0.0, vector, inputs=inputs)
        return np.concatenate([[seconds], np.ravel(totals), model_states])

    def _recount_totals(self, state: Array) -> Array:
        """Replace a state's totals by those that its model states give."""
        return self._with_totals(state[self.total_count :], state[SECONDS])

    def _state_of(self, instant: Any, seconds: float) -> Array:
        indices = self._indices_by_model[instant.all_models[0]]
        return self._with_totals(np.ravel(instant.all_ys[0])[indices], seconds)

    def _find_particle_entries(self) -> tuple[Array, Array]:
        """Mark the entries that set the anode's lithium, and the cathode's, but no capacity."""
        in_anode = np.zeros(self.first.size, dtype=bool)
        in_cathode = np.zeros(self.first.size, dtype=bool)
        for variable in range(self.total_count, self.variables[-1] + 1):
            entries = self.variables == variable
            moved = self._recount_totals(self.first + _NUDGE * entries) != self.first
            if moved[LITHIUM_AH] and not moved[CAPACITIES_AH : self.total_count].any():
                if moved[ANODE_AH]:
                    in_anode |= entries
                else:
                    in_cathode |= entries
        return in_anode, in_cathode

    def _make_consistent(self, estimate: Array) -> Array:
        """Move each electrode's particles until they hold the lithium that the totals say.

        A jump extrapolates the totals well, and the concentrations behind them less well.
        """
        state = self._recount_totals(estimate)
        negligible_ah = 1e-12 * estimate[LITHIUM_AH]
        balances = ((ANODE_AH, self._anode_particles), (LITHIUM_AH, self._cathode_particles))
        for _ in range(2):
            for total, particles in balances:
                missing_ah = estimate[total] - state[total]
                if abs(missing_ah) > negligible_ah and particles.any():
                    state = self._add_lithium(state, particles, total, missing_ah)
        return state

    def _add_lithium(self, state: Array, particles: Array, total: int, missing_ah: float) -> Array:
        """Take one Newton step in these particles' entries, to raise a total by `missing_ah`."""
        are_stoichiometries = (np.abs(state[particles] - 0.5) < 0.6).all()
        if are_stoichiometries:
            # Move least where a particle is nearly full or empty.
            direction = particles * np.maximum(state * (1 - state), 1e-6)
        else:
            direction = particles * 1e-2
        nudged = self._recount_totals(state + _NUDGE * direction)
        distance = _NUDGE * missing_ah / (nudged[total] - state[total])
        return self._recount_totals(state + distance * direction)

    def _solve_after(
        self, state: Array, guess: Any, simulation: Any = None
    ) -> tuple[Any, tuple[str, ...]]:
        """Solve a cycle from a state. The instant `guess` has a start for algebraic states."""
        simulation = simulation or self._simulation
        vector = self._pybamm_vector(state[self.total_count :], guess)
        inputs = dict(guess.all_inputs[0])
        if START_TIME in inputs:
            # PyBaMM guesses the next current from the last step's, which may be a function of the
            # time since that step began.
            inputs[START_TIME] = inputs[START_TIME] + (state[SECONDS] - guess.t[-1])
        start = pybamm.Solution(state[[SECONDS]], vector, guess.all_models, [inputs])
        start_time = simulation.experiment.initial_start_time
        if start_time is not None:
            # Steps with a date start as long after this cycle's start as after the first's.
            start.initial_start_time = start_time - timedelta(seconds=float(state[SECONDS]))
        return solve_one_cycle(simulation, start, self._inputs)

    def _swing(self, cycle: Any, start: Array, end: Array) -> Array:
        """Measure how far each entry of the state ranged within a solved cycle."""
        model_states = np.hstack(
            [
                np.asarray(vectors)[self._indices_by_model[model]]
                for vectors, model in zip(cycle.all_ys, cycle.all_models, strict=True)
            ]
        )
        swing = np.append(np.abs(end - start)[: self.total_count], np.ptp(model_states, axis=1))
        # The anode's lithium goes out and comes back.
        swing[ANODE_AH] = max(swing[ANODE_AH], swing[THROUGHPUT_AH] / 2)
        return swing

    def _running_totals(self, endings: tuple[str, ...]) -> Array:
        """Mark the entries that only add up. The anode's lithium does unless a voltage sets it."""
        is_running_total = self.variables < self.total_count
        is_running_total[ANODE_AH] = all(
            ending == SKIPPED or (ending == TIME_UP and not holds_voltage)
            for ending, holds_voltage in zip(endings, self._holds_voltage, strict=True)
        )
        return is_running_total
