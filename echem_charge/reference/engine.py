"""One PyBaMM model, built once and driven by inputs, a step at a time.

No profile, age or night needs another build. Here current and power are positive into the cell.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from itertools import product
from typing import Any

import numpy as np
import pybamm

from ..ageing.private import Integrated, Integrator
from ..cell.cell import Cell
from ..core.errors import SimulationError
from ..core.units import Array
from .age import Age
from .bases import refusing, scaled
from .chemistry import chemistry_of
from .control import COUNTERS, STOPS, SWITCH, TEMPERATURE, Step, add_equations, control, given
from .model import build_model, build_parameters, check_model_name

J_PER_MOL = 1e4
_MOST_SWITCHES = 20
_EASING_S = 1e-3
_SETTLING_SAMPLES, _SAMPLED_SOC, _SAMPLED_S = 20, 0.004, 600.0
# With its pores closed a cell does not make the solver fail, but crawl for hours.
_NO_CRAWLING = {"max_num_steps": 20_000, "num_steps_no_progress": 3000, "t_no_progress": 600.0}
# Where our film is all that ages, the counters hold every answer, and the states behind them can be
# looser. That takes a third off the steps. Each is a share of its state's scale.
_RELATIVE, _FIRST_STEP_S = 1e-6, 0.5
_BY_STATE = {
    "interfacial current": 1.0,
    "times concentration": 1e-2,
    "potential|particle": 3e-4,
    COUNTERS[1]: 1e-4,
    "temperature": 1e-5,
    "^Energy": 3e-6,
}
# A cell at rest has these as a new one does. PyBaMM's own counters are no part of its age.
_RESET = re.compile(
    "porosity times concentration|electrolyte concentration|^Discharge |^Throughput ", re.I
)


class AlreadyEnded(SimulationError):
    """A step's own end condition holds as it begins."""


@dataclass(frozen=True)
class Numerics:
    """Mesh points across anode, separator and cathode and in a particle, and the tolerance."""

    across: tuple[int, int, int] = (6, 3, 5)
    radial: int = 8
    tolerance: float = 3e-5


@dataclass(frozen=True)
class Varied:
    """An input of this name changes a parameter, and at zero leaves it as it is.

    `way` is a field of a scaling. The input is a factor's logarithm, or an energy in J_PER_MOL.
    """

    name: str
    parameter: str
    way: str = "factor"

    def changes(self, values: Any) -> dict[str, Any]:
        base, unknown = values[self.parameter], given(self.name)
        sizes = {"factor": pybamm.exp(unknown), "activation_j_per_mol": J_PER_MOL * unknown}
        changes = {self.parameter: scaled(base, **{self.way: sizes.get(self.way, unknown)})}
        pores = self.parameter.replace("active material volume fraction", "porosity")
        if pores != self.parameter:
            changes[pores] = pybamm.minimum(values[pores], 1 - changes[self.parameter])
        return changes


@dataclass(frozen=True)
class Samples:
    """One cell over time. Lithium is a share of the new cell's capacity.

    `lost` counts from new, and `energy_wh` from the rested state that the run began in.
    `stoichiometry` is the anode's, over all its materials. `calendar_growth` is d(u^2)/dt per year
    by our storage law, and for another model by all that it loses.
    """

    time_s: Array
    holding: Array
    voltage_v: Array
    current_a: Array
    temperature_k: Array
    anode_v: Array
    stoichiometry: Array
    lli: Array
    energy_wh: Array
    heat_w: Array
    calendar_growth: Array

    def part(self, index: Any) -> "Samples":
        return Samples(*(getattr(self, field.name)[index] for field in fields(self)))

    @classmethod
    def joined(cls, parts: list["Samples"]) -> "Samples":
        return cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))


@dataclass(frozen=True)
class SolverState:
    """`rested_inputs` are those of the rested state that the run began in."""

    vector: Array
    rested_inputs: dict[str, float]
    time_s: float = 0.0
    current_a: float = 0.0


def _tolerances(places: Mapping[str, slice], usual: float) -> Array:
    found = np.full(max(at.stop for at in places.values()), usual)
    for (name, at), (words, tolerance) in product(places.items(), _BY_STATE.items()):
        if re.search(words, name):
            found[at] = tolerance
    return found


class Engine:
    """`slow_variables` numbers the variable of each of an age's slow states, in `slow_names`."""

    def __init__(
        self,
        cell: Cell,
        model: str,
        numerics: Numerics | None = None,
        varied: Sequence[Varied] = (),
    ) -> None:
        check_model_name(model)
        by_state = numerics is None and not cell.ages_by_pybamm and not cell.has_cycle_wear
        numerics = numerics or Numerics()
        self.name, self._unvaried = model, {one.name: 0.0 for one in varied}
        self.chemistry = chemistry = chemistry_of(cell)
        with refusing(cell):
            built = build_model(cell, model, thermal="lumped", control=control)
            self._outputs = add_equations(built, chemistry.capacity_ah)
            built.convert_to_format = "rust"
            parameters = build_parameters(cell, given("resistivity_ohm_m"))
            changes = {
                "Initial temperature [K]": given("initial_k"),
                "Ambient temperature [K]": given("ambient_k"),
            }
            for index, material in enumerate(chemistry.materials):
                where = f"concentration in {material.side} electrode [mol.m-3]"
                most = parameters[f"{material.prefix}Maximum {where}"]
                changes[f"{material.prefix}Initial {where}"] = most * given(
                    f"stoichiometry {index}"
                )
            parameters.update(changes)
            for one in varied:
                parameters.update(one.changes(parameters))
            points = dict(zip(("x_n", "x_s", "x_p"), numerics.across, strict=True))
            points |= {key: numerics.radial for key in built.default_var_pts if key[:2] == "r_"}
            simulation = pybamm.Simulation(
                built, parameter_values=parameters, var_pts={**built.default_var_pts, **points}
            )
            simulation.build()
            self._model = simulation.built_model
            self._capacities = pybamm.NumpyConcatenation(
                *(self._model.get_processed_variable(m.capacity_name) for m in chemistry.materials)
            )
        places = {state.name: at[0] for state, at in self._model.y_slices.items()}
        self._temperature_at = places[TEMPERATURE]
        self._temperature_scale_k = chemistry.value(chemistry.symbols.T_ref)
        names = [state.name for state in self._model.rhs if self._is_slow(state)]
        slow = [np.r_[places[name]] for name in names]
        self._slow_at = np.concatenate([[], *slow]).astype(int)
        self.slow_variables = np.repeat(np.arange(len(slow)), [at.size for at in slow])
        self.slow_names = np.array(names, dtype=str)[self.slow_variables]
        if by_state:
            self._model.atol = _tolerances(places, numerics.tolerance)
        solver = pybamm.IDAKLUSolver(
            rtol=_RELATIVE if by_state else numerics.tolerance,
            atol=numerics.tolerance,
            output_variables=self._outputs,
            on_extrapolation="ignore",
            options={
                "silence_sundials_errors": True,
                "dt_init": by_state * _FIRST_STEP_S,
                **_NO_CRAWLING,
            },
        )
        kelvin = self._temperature_scale_k
        new = self._at_rest(chemistry.stoichiometries(0.5, 0.0), kelvin, 0.0, {})
        with refusing(cell):
            resting = Step(1.0, kelvin).inputs(chemistry, 0.0, False)
            self._integrator = Integrator(solver, self._model, new.rested_inputs | resting)
        self._new, self._new_ah = new, self._capacities_ah(new)
        self.new = Age(0.0, np.ones(len(chemistry.materials)), new.vector[self._slow_at])

    def _is_slow(self, state: Any) -> bool:
        """Whatever the SOC and the temperature of a rested cell do not set."""
        start = self._model.initial_conditions[state]
        inputs = {one.name for one in start.pre_order() if isinstance(one, pybamm.InputParameter)}
        set_by_rest = bool(inputs - self._unvaried.keys())
        hysteresis = "hysteresis" in state.name
        return (
            not (set_by_rest or state.name in COUNTERS or _RESET.search(state.name)) or hysteresis
        )

    def started(
        self,
        stoichiometries: Sequence[float],
        temperature_k: float,
        ohm_m: float,
        others: Mapping[str, float] | None = None,
    ) -> SolverState:
        """A new cell at equilibrium. Only our own SEI law reads the resistivity."""
        self._integrator.renew()
        return self._at_rest(stoichiometries, temperature_k, ohm_m, others or {})

    def _at_rest(
        self,
        stoichiometries: Sequence[float],
        temperature_k: float,
        ohm_m: float,
        others: Mapping[str, float],
    ) -> SolverState:
        inputs = {f"stoichiometry {at}": float(one) for at, one in enumerate(stoichiometries)}
        inputs |= {"lost": 0.0, "initial_k": temperature_k, "resistivity_ohm_m": ohm_m}
        inputs |= {name: others.get(name, 0.0) for name in self._unvaried}
        resting = Step(1.0, temperature_k).inputs(self.chemistry, 0.0, False)
        vector = self._model.concatenated_initial_conditions.evaluate(0, inputs=inputs | resting)
        return SolverState(np.array(vector, dtype=float).ravel(), inputs)

    def rested(self, soc: float, age: Age, temperature_k: float, ohm_m: float) -> SolverState:
        """A cell of this age at equilibrium."""
        held = self.chemistry.at(age).stoichiometries(soc, age.lli)
        state = self.started(held, temperature_k, ohm_m)
        state.vector[self._slow_at], state.rested_inputs["lost"] = age.slow, age.lli
        return state

    def _capacities_ah(self, state: SolverState) -> Array:
        return np.ravel(self._capacities.evaluate(0, state.vector, inputs=state.rested_inputs))

    def consistent(self, age: Age) -> Age:
        """With the active material that its slow states hold."""
        vector = self._new.vector.copy()
        vector[self._slow_at] = age.slow
        return self.age(replace(self._new, vector=vector), age.lli)

    def slow(self, state: SolverState) -> Array:
        return state.vector[self._slow_at]

    def age(self, state: SolverState, lli: float) -> Age:
        return Age(lli, self._capacities_ah(state) / self._new_ah, self.slow(state))

    def run(
        self, state: SolverState, step: Step, sample_s: float, label: str
    ) -> tuple[SolverState, Samples]:
        """Play a step, sampled at both ends and at least every `sample_s`.

        `label` names the step in errors. The state's time says whether a stop ended it early.
        """
        demand_a = step.current_a + step.power_w / self.chemistry.mean_v
        if step.imposed:
            rise_k = step.rise_k + step.rise_k_per_w * abs(demand_a) * self.chemistry.mean_v
            vector = state.vector.copy()
            vector[self._temperature_at] = (step.ambient_k + rise_k) / self._temperature_scale_k
            state = replace(state, vector=vector)
        try:
            return self._run(state, step, sample_s, label)
        except SimulationError as error:
            if "at t0" not in str(error) or step.hold_v is not None:
                raise
            # Newton's method may not find the potentials after a jump in current, as where
            # hysteresis follows its sign. A ramp that is too short to matter leads it there.
            ramp = (demand_a - state.current_a) / _EASING_S
            easing = Step(_EASING_S, step.ambient_k, current_a=state.current_a, ramp_a_per_s=ramp)
            inputs = state.rested_inputs | easing.inputs(self.chemistry, 0.0, False)
            inputs["limit_v"] = 100 * inputs["direction"]
            try:
                vector = self._solve(state.vector, inputs, _EASING_S, _EASING_S).last
            except pybamm.SolverError:
                raise error from None
        return self._run(replace(state, vector=vector), step, sample_s, label)

    def _run(
        self, state: SolverState, step: Step, sample_s: float, label: str
    ) -> tuple[SolverState, Samples]:
        vector, parts = state.vector, list[Samples]()
        elapsed_s, holding = 0.0, step.hold_v is not None
        cause = "" if holding else "it keeps reaching and leaving the voltage limit"

        def so_far() -> tuple[SolverState, Samples]:
            time_s, current_a = state.time_s + elapsed_s, float(parts[-1].current_a[-1])
            return SolverState(vector, state.rested_inputs, time_s, current_a), Samples.joined(
                parts
            )

        for _ in range(_MOST_SWITCHES):
            inputs = state.rested_inputs | step.inputs(self.chemistry, elapsed_s, holding)
            try:
                solved = self._solve(vector, inputs, step.duration_s - elapsed_s, sample_s)
            except pybamm.SolverError as error:
                said = str(error).partition("\n")[0][:200]
                if "at initial conditions" in said and any(stop in said for stop in STOPS):
                    if not parts:
                        raise AlreadyEnded(f"{label} has ended as it begins: {said}.") from None
                    return so_far()
                # A demand that is past the limit from its first instant cannot even start. If
                # that is not the cause, the hold would draw more than the demand and is refused.
                cause, holding = f"{cause} ({said})" if holding and cause else said, not holding
                if holding:
                    continue
                break
            time_s = state.time_s + elapsed_s + solved.time_s
            parts.append(Samples(time_s, np.full(time_s.size, float(holding)), *solved.outputs))
            vector, event = solved.last, solved.event
            elapsed_s += float(solved.time_s[-1])
            if event and event not in (SWITCH, *STOPS):
                cause = f"it ran into the model's event {event!r}"
                break
            if event != SWITCH or step.stop_at_limit or step.duration_s - elapsed_s < 1e-6:
                return so_far()
            holding = not holding
        raise SimulationError(
            f"The {self.name.upper()} solver failed in {label}, at or after "
            f"{(state.time_s + elapsed_s) / 3600:.3f} h: {cause.rstrip('.')}. A lower power, a "
            "milder temperature or another model may get through."
        )

    def _solve(
        self, vector: Array, inputs: dict[str, float], duration_s: float, sample_s: float
    ) -> Integrated:
        times_s = np.linspace(0, duration_s, 2 + int(duration_s / sample_s - 1e-9))
        stride = self._stride(inputs, times_s)
        sparse_s = np.union1d(times_s[:_SETTLING_SAMPLES], times_s[::-stride])
        solved = self._integrator.solve(vector, inputs, sparse_s)
        if not np.isfinite(solved.outputs).all():
            raise pybamm.SolverError("the solution is not finite")
        if solved.time_s[-1] < duration_s - 1e-6 and not solved.event:
            raise pybamm.SolverError(f"it stopped after {solved.time_s[-1]:.0f} s")
        if sparse_s.size == times_s.size:
            return solved
        times_s = np.append(times_s[times_s < solved.time_s[-1]], solved.time_s[-1])
        outputs = np.array([np.interp(times_s, solved.time_s, one) for one in solved.outputs])
        return solved._replace(time_s=times_s, outputs=outputs)

    def _stride(self, inputs: dict[str, float], times_s: Array) -> int:
        """Outputs cost as much as solving, so most of a slow step's are interpolated."""
        if inputs["holding"] or inputs["ramp_a_per_s"] or inputs["ramp_w_per_s"]:
            return 1
        amps = abs(inputs["current_a"] + inputs["power_w"] / self.chemistry.mean_v)
        soc_per_s = max(amps / 3600 / self.chemistry.capacity_ah, _SAMPLED_SOC / _SAMPLED_S)
        return max(int(_SAMPLED_SOC / soc_per_s / times_s[1]), 1)


_engines: dict[tuple[str, str], Engine] = {}


def engine_for(cell: Cell, model: str) -> Engine:
    """The process's one engine for this cell and model. It is not safe across threads."""
    key = (cell.replace(film=None).fingerprint, model)
    if key not in _engines:
        if len(_engines) >= 12:
            del _engines[next(iter(_engines))]
        _engines[key] = Engine(cell, model)
    return _engines[key]
