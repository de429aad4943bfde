"""The engine: one PyBaMM model of a cell, built once and then played a step at a time.

No profile, age or night needs another build. A run starts from a rested state, of any SOC and age,
and each `Engine.run` plays one `Step` on from there. A cell's age is in the model's slow states:
those that rest does not reset, such as SEI thickness, plated lithium and active material.

`engine_model` builds the model, `control` has its equations for a step, and `step_solver` solves
one. Current and power are positive into the cell. LLI is the loss of lithium inventory.
"""

import copy
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pybamm

from ..ageing.pybamm_compat import make_integrator
from ..cell.cell import Cell
from ..core.memo import Memo
from ..core.units import Array
from .age import Age
from .bases import refusing
from .chemistry import chemistry_of
from .control import ENERGY_COUNTER, LLI_COUNTER, TEMPERATURE, Step
from .engine_model import Numerics, VariedParameter, build_engine_model, build_solver, state_slices
from .model import check_model_name
from .step_solver import AlreadyEnded, Samples, SolverState, StepSolver

__all__ = ["AlreadyEnded", "Engine", "Numerics", "Samples", "SolverState", "engine_for"]

# A cell at rest has these as a new one does. PyBaMM's own counters are no part of its age.
_RESET_BY_REST = re.compile(
    "porosity times concentration|electrolyte concentration|^Discharge |^Throughput ", re.IGNORECASE
)


class Engine:
    """A cell on one of PyBaMM's models. Building it is slow, so most callers use `engine_for`.

    Parameters
    ----------
    cell : Cell
    model : {"dfn", "spme", "spm"}
    numerics : Numerics, optional
        The mesh and the tolerance. By default, the coarsest that keep the reference's accuracy.
    varied : sequence of VariedParameter
        Parameters that `new_cell_at_rest` can change without another build.
    fast_path : bool
        If False, only PyBaMM's public API and default format are used, even where it has more.

    Attributes
    ----------
    name : str
        The model's name.
    chemistry : Chemistry
        The new cell at equilibrium.
    new : Age
        The age of a new cell.
    slow_names : ndarray of str
        For each entry of an age's slow states, the name of PyBaMM's variable that it is part of.
    slow_variables : ndarray of int
        For each such entry, the number of that variable, counted from 0.
    """

    def __init__(
        self,
        cell: Cell,
        model: str,
        numerics: Numerics | None = None,
        varied: Sequence[VariedParameter] = (),
        *,
        fast_path: bool = True,
    ) -> None:
        check_model_name(model)
        loosen = numerics is None and not cell.ages_by_pybamm and not cell.has_cycle_wear
        numerics = numerics or Numerics()
        chemistry = chemistry_of(cell)
        self.name = model
        self.chemistry = chemistry
        self._varied_names = [parameter.input_name for parameter in varied]
        self._varied_inputs: Mapping[str, float] = {}
        with refusing(cell):
            built = build_engine_model(cell, model, numerics, varied, fast_path)
            self._model = built.model
            self._material_capacities = pybamm.NumpyConcatenation(
                *(
                    built.model.get_processed_variable(material.capacity_name)
                    for material in chemistry.materials
                )
            )
        self._locate_states()
        reference_k = chemistry.value(chemistry.symbols.T_ref)
        # PyBaMM's state vector holds the temperature over this.
        self._temperature_scale_k = reference_k

        solver = build_solver(built, numerics.tolerance, loosen)
        new = self._initial_state(chemistry.stoichiometries(0.5, 0.0), reference_k, 0.0, {})
        with refusing(cell):
            inputs = new.rested_inputs | self._resting_inputs(reference_k)
            self._integrator = make_integrator(solver, built.model, inputs)
        self._step_solver = StepSolver(self._integrator, chemistry, model)
        self._begin_as(new)

    def with_inputs(self, varied_inputs: Mapping[str, float]) -> "Engine":
        """Return an engine on the same built model, for a cell whose varied parameters differ.

        Parameters
        ----------
        varied_inputs : mapping
            The input of each `VariedParameter`, by name. None may change the cell's `Chemistry`.
        """
        engine = copy.copy(self)
        engine._varied_inputs = varied_inputs
        half_full = self.chemistry.stoichiometries(0.5, 0.0)
        reference_k = self._temperature_scale_k
        engine._begin_as(self._initial_state(half_full, reference_k, 0.0, varied_inputs))
        return engine

    def rested(self, soc: float, age: Age, temperature_k: float, ohm_m: float) -> SolverState:
        """Begin a run, with a cell of any age at equilibrium.

        Parameters
        ----------
        soc : float
            From 0 to 1, of the capacity at that age.
        age : Age
        temperature_k : float
            The cell's.
        ohm_m : float
            The resistivity of the SEI. Only our own mechanisms read it.
        """
        stoichiometries = self.chemistry.at(age).stoichiometries(soc, age.lli)
        state = self.new_cell_at_rest(stoichiometries, temperature_k, ohm_m, self._varied_inputs)
        state.vector[self._slow_indices] = age.slow
        state.rested_inputs["initial_lli"] = age.lli
        return state

    def new_cell_at_rest(
        self,
        stoichiometries: Sequence[float],
        temperature_k: float,
        ohm_m: float,
        varied_inputs: Mapping[str, float] | None = None,
    ) -> SolverState:
        """Begin a run, with a new cell at equilibrium.

        Parameters
        ----------
        stoichiometries : sequence of float
            Of each active material, the anode's first.
        temperature_k : float
            The cell's.
        ohm_m : float
            The resistivity of the SEI. Only our own mechanisms read it.
        varied_inputs : mapping, optional
            The input of each `VariedParameter`, by name, for the whole run. The default is 0.
        """
        self._integrator.reset()
        return self._initial_state(stoichiometries, temperature_k, ohm_m, varied_inputs or {})

    def run(
        self, state: SolverState, step: Step, sample_s: float, label: str
    ) -> tuple[SolverState, Samples]:
        """Play one step.

        Parameters
        ----------
        state : SolverState
            A rested state, or the end of the step before.
        step : Step
        sample_s : float
            The longest time between two samples. Both ends are sampled too.
        label : str
            Names the step in errors.

        Returns
        -------
        state : SolverState
            At the end. Its time shows whether a stop condition ended the step early.
        samples : Samples

        Raises
        ------
        AlreadyEnded
            If one of the step's stop conditions holds as it begins.
        SimulationError
            If the solver fails, or the model runs into one of its own events.
        """
        if step.imposed:
            state = self._at_imposed_temperature(state, step)
        return self._step_solver.solve(state, step, sample_s, label)

    def slow(self, state: SolverState) -> Array:
        """Pick the slow states out of a solver's state, in the order of `slow_names`."""
        return state.vector[self._slow_indices]

    def age(self, state: SolverState, lli: float) -> Age:
        """Return the age of the cell in a state, whose LLI is the last in its `Samples`."""
        active = self._capacities_ah(state) / self._new_capacities_ah
        return Age(lli, active, self.slow(state))

    def consistent(self, age: Age) -> Age:
        """Return an estimated age with its active material worked out from its slow states."""
        vector = self._new_state.vector.copy()
        vector[self._slow_indices] = age.slow
        return self.age(replace(self._new_state, vector=vector), age.lli)

    def without_ageing(self, state: SolverState, age: Age) -> SolverState:
        """Undo what a run has aged the cell, and keep its concentrations and its temperature.

        ``age`` is the one at which the run began.
        """
        vector = state.vector.copy()
        vector[self._slow_indices] = age.slow
        vector[self._lli_counter_slice] = 0.0
        return replace(state, vector=vector)

    def _begin_as(self, new: SolverState) -> None:
        self._new_state = new
        self._new_capacities_ah = self._capacities_ah(new)
        self.new = Age(0.0, np.ones(len(self.chemistry.materials)), self.slow(new))

    def _locate_states(self) -> None:
        """Find the temperature and the slow states in PyBaMM's state vector."""
        slices = state_slices(self._model)
        self._temperature_slice = slices[TEMPERATURE]
        self._lli_counter_slice = slices[LLI_COUNTER]
        names = [state.name for state in self._model.rhs if self._is_slow(state)]
        indices = [np.r_[slices[name]] for name in names]
        # A cell that does not age has none.
        self._slow_indices = np.concatenate([[], *indices]).astype(int)
        self.slow_variables = np.repeat(np.arange(len(names)), [part.size for part in indices])
        self.slow_names = np.array(names, dtype=str)[self.slow_variables]

    def _is_slow(self, state: Any) -> bool:
        """Find whether a state is part of the age: a rested cell's SOC and heat do not set it."""
        if "hysteresis" in state.name:
            return True
        if state.name in (ENERGY_COUNTER, LLI_COUNTER) or _RESET_BY_REST.search(state.name):
            return False
        return all(
            symbol.name in self._varied_names
            for symbol in self._model.initial_conditions[state].pre_order()
            if isinstance(symbol, pybamm.InputParameter)
        )

    def _resting_inputs(self, ambient_k: float) -> dict[str, float]:
        return Step(1.0, ambient_k).inputs(self.chemistry, 0.0, False)

    def _initial_state(
        self,
        stoichiometries: Sequence[float],
        temperature_k: float,
        ohm_m: float,
        varied_inputs: Mapping[str, float],
    ) -> SolverState:
        inputs = {"initial_lli": 0.0, "initial_k": temperature_k, "resistivity_ohm_m": ohm_m}
        for index, stoichiometry in enumerate(stoichiometries):
            inputs[f"stoichiometry {index}"] = float(stoichiometry)
        for name in self._varied_names:
            inputs[name] = varied_inputs.get(name, 0.0)
        all_inputs = inputs | self._resting_inputs(temperature_k)
        vector = self._model.concatenated_initial_conditions.evaluate(0, inputs=all_inputs)
        return SolverState(np.array(vector, dtype=float).ravel(), inputs)

    def _capacities_ah(self, state: SolverState) -> Array:
        """Evaluate the capacity of each active material."""
        inputs = state.rested_inputs
        return np.ravel(self._material_capacities.evaluate(0, state.vector, inputs=inputs))

    def _at_imposed_temperature(self, state: SolverState, step: Step) -> SolverState:
        """Start the cell at about the temperature that a step imposes, to spare a transient."""
        current_a = abs(self._step_solver.typical_current_a(step))
        rise_k = step.rise_k + step.rise_k_per_w * current_a * self.chemistry.mean_v
        vector = state.vector.copy()
        vector[self._temperature_slice] = (step.ambient_k + rise_k) / self._temperature_scale_k
        return replace(state, vector=vector)


# Enough for a few cells on every model.
_ENGINES: Memo[Engine] = Memo(max_size=12)


def engine_for(
    cell: Cell,
    model: str,
    numerics: Numerics | None = None,
    varied: tuple[VariedParameter, ...] = (),
) -> Engine:
    """Return this process's engine for a cell and a model, building it if it is not kept.

    The engine is shared, and is not safe across threads.

    Parameters
    ----------
    cell : Cell
        Cells that differ only in their SEI's resistivity share an engine, as that is an input.
    model : {"dfn", "spme", "spm"}
    numerics, varied : optional
        As for `Engine`.
    """
    key = (cell.replace(film=None).fingerprint, model, numerics, varied)
    return _ENGINES.get(key, lambda: Engine(cell, model, numerics, varied))
