"""One PyBaMM model, built once and driven by inputs, a step at a time.

A single control equation gives power, current or a held voltage, and a single heat equation
gives lumped or imposed temperature, so no profile, age or night needs another build.
Here current and power are positive into the cell; PyBaMM's sign is flipped only in `_shortfall_a`
and `_add_equations`.
"""

import re
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import pybamm

from ..domain import sei
from ..domain.cell import Cell
from ..domain.errors import SimulationError
from ..domain.units import HOURS_PER_YEAR, Array
from .chemistry import chemistry_of, refusing
from .model import GROWTH, build_model, build_parameters, check_model_name

_IMPOSED_LAG_S = 1.0
_TEMPERATURE = "Volume-averaged cell temperature [K]"
_SWITCH = "Voltage limit reached or left"
_MOST_SWITCHES = 20
_AGE_INPUTS = ("anode", "cathode", "film", "initial_k", "resistivity_ohm_m")


@dataclass(frozen=True)
class Numerics:
    """Mesh points across anode, separator and cathode and in a particle, and the tolerance."""

    across: tuple[int, int, int] = (6, 3, 5)
    radial: int = 14
    tolerance: float = 3e-5


@dataclass(frozen=True)
class Step:
    """Either a power or a current that ramps, with the voltage held inside its limits.

    With `imposed`, temperature is ambient + rise_k + rise_k_per_s t + rise_k_per_w |power|.
    The step ends early only when the anode's stoichiometry rises to stop_stoichiometry +
    stop_per_lost x lithium lost, below `stop_current_a`, or, with `stop_at_limit`, where it would
    otherwise hold the voltage.
    """

    duration_s: float
    ambient_k: float
    power_w: float = 0.0
    current_a: float = 0.0
    ramp_a_per_s: float = 0.0
    imposed: bool = False
    rise_k: float = 0.0
    rise_k_per_s: float = 0.0
    rise_k_per_w: float = 0.0
    max_v: float | None = None
    stop_stoichiometry: float = 2.0
    stop_per_lost: float = 0.0
    stop_current_a: float = -1e9
    stop_at_limit: bool = False


@dataclass(frozen=True)
class Samples:
    """One cell over time.

    `lost` counts from new. `energy_wh` and `grown`, the rise in the film's u^2, count from the
    rested state that the run began in.
    """

    time_s: Array
    holding: Array
    voltage_v: Array
    current_a: Array
    temperature_k: Array
    anode_v: Array
    stoichiometry: Array
    lost: Array
    energy_wh: Array
    heat_w: Array
    growth_per_year: Array
    grown: Array

    def part(self, index: Any) -> "Samples":
        return Samples(*(getattr(self, field.name)[index] for field in fields(self)))

    @classmethod
    def joined(cls, parts: list["Samples"]) -> "Samples":
        return cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))


@dataclass(frozen=True)
class State:
    vector: Array
    age_inputs: dict[str, float]
    time_s: float = 0.0


def _input(name: str) -> Any:
    return pybamm.InputParameter(name)


def _shortfall_a(variables: dict[str, Any]) -> Any:
    """The current that the step asks for, less the current that flows."""
    demand_a = _input("current_a") + _input("ramp_a_per_s") * pybamm.t
    demand_a += _input("power_w") / variables["Voltage [V]"]
    return demand_a + variables["Current [A]"]


def _control(variables: dict[str, Any]) -> Any:
    holding = _input("holding")
    off_limit_v = variables["Voltage [V]"] - _input("limit_v")
    shortfall = _shortfall_a(variables) / pybamm.Parameter("Nominal cell capacity [A.h]")
    return holding * off_limit_v + (1 - holding) * shortfall


def _add_equations(model: Any, capacity_ah: float) -> list[str]:
    """Add imposed temperature, energy and the stops. Returns outputs in the order of Samples."""
    variables = model.variables
    current_a = -variables["Current [A]"]
    power_w = current_a * variables["Voltage [V]"]
    temperature_k = next(state for state in model.rhs if state.name == _TEMPERATURE)
    rise_k = _input("rise_k") + _input("rise_k_per_s") * pybamm.t + _input("rise_k_per_w") * power_w
    towards_imposed = (_input("ambient_k") + rise_k - temperature_k) / _IMPOSED_LAG_S
    imposed = _input("imposed")
    model.rhs[temperature_k] = (1 - imposed) * model.rhs[temperature_k] + imposed * towards_imposed

    energy_wh = pybamm.Variable("Energy in [W.h]", scale=4 * capacity_ah)
    model.rhs[energy_wh] = power_w / 3600
    model.initial_conditions[energy_wh] = pybamm.Scalar(0)
    # A day thickens an old film by less than the tolerance, so the solver would not control the
    # error of that change. It does control this count, which starts from zero.
    grown = pybamm.Variable("Film growth since the start", scale=1e-7)
    model.rhs[grown] = variables[GROWTH] / (3600 * HOURS_PER_YEAR)
    model.initial_conditions[grown] = pybamm.Scalar(0)
    stoichiometry = variables["Average negative particle stoichiometry"]
    holding, direction = _input("holding"), _input("direction")
    headroom_v = direction * (_input("limit_v") - variables["Voltage [V]"])
    # The limit is found only to the solver's tolerance, so a new hold gets a moment's grace.
    grace = 1e-3 + 0.2 * pybamm.exp(-pybamm.t)
    held_back = direction * _shortfall_a(variables) / capacity_ah + grace
    film_ah = variables["Loss of capacity to negative SEI [A.h]"]
    lost = film_ah / capacity_ah + _input("film") - sei.INITIAL_FILM
    target = _input("stop_stoichiometry") + _input("stop_per_lost") * lost
    model.events = [
        pybamm.Event(_SWITCH, holding * held_back + (1 - holding) * headroom_v),
        pybamm.Event("Target SOC", target - stoichiometry),
        pybamm.Event("Cut-off current", current_a - _input("stop_current_a")),
    ]
    added = {
        "Current in [A]": current_a,
        "Lithium lost": lost,
        "Energy in [W.h]": energy_wh,
        grown.name: grown,
    }
    variables.update(added)
    return [
        "Voltage [V]",
        "Current in [A]",
        _TEMPERATURE,
        "Negative electrode surface potential difference at separator interface [V]",
        "Average negative particle stoichiometry",
        "Lithium lost",
        "Energy in [W.h]",
        "Total heating [W]",
        GROWTH,
        grown.name,
    ]


class Engine:
    def __init__(self, cell: Cell, model: str, numerics: Numerics | None = None) -> None:
        check_model_name(model)
        numerics = numerics or Numerics()
        self.name = model
        self.chemistry = chemistry = chemistry_of(cell)
        with refusing(cell.base):
            built = build_model(model, lumped=True, control=_control)
            self._outputs = _add_equations(built, chemistry.capacity_ah)
            built.convert_to_format = "rust"
            parameters = build_parameters(cell, _input("resistivity_ohm_m"))
            film_m = parameters["Initial SEI thickness [m]"] / sei.INITIAL_FILM
            changes = {
                "Initial SEI thickness [m]": _input("film") * film_m,
                "Initial temperature [K]": _input("initial_k"),
                "Ambient temperature [K]": _input("ambient_k"),
            }
            for side, name in (("negative", "anode"), ("positive", "cathode")):
                most = parameters[f"Maximum concentration in {side} electrode [mol.m-3]"]
                changes[f"Initial concentration in {side} electrode [mol.m-3]"] = most * _input(
                    name
                )
            parameters.update(changes)
            points = dict(zip(("x_n", "x_s", "x_p"), numerics.across, strict=True))
            points |= {"r_n": numerics.radial, "r_p": numerics.radial}
            simulation = pybamm.Simulation(
                built, parameter_values=parameters, var_pts={**built.default_var_pts, **points}
            )
            simulation.build()
        self._model = simulation.built_model
        self._temperature_at = next(
            slices[0]
            for state, slices in self._model.y_slices.items()
            if state.name == _TEMPERATURE
        )
        self._temperature_scale_k = chemistry.value(chemistry.symbols.T_ref)
        self._solver = pybamm.IDAKLUSolver(
            rtol=numerics.tolerance,
            atol=numerics.tolerance,
            output_variables=self._outputs,
            on_extrapolation="ignore",
            options={"silence_sundials_errors": True, "max_num_steps": 20_000},
        )

    def rested(self, soc: float, lost: float, temperature_k: float, ohm_m: float) -> State:
        """A cell at equilibrium that has lost this much lithium to an even film."""
        self._forget()
        chemistry = self.chemistry
        values = (
            float(chemistry.anode_stoichiometry(soc, lost)),
            chemistry.cathode_stoichiometry(soc, lost),
            lost + sei.INITIAL_FILM,
            temperature_k,
            ohm_m,
        )
        inputs = dict(zip(_AGE_INPUTS, values, strict=True))
        vector = self._model.concatenated_initial_conditions.evaluate(
            0, inputs=inputs | self._step_inputs(Step(1.0, temperature_k), 0.0, False)
        )
        return State(np.ravel(vector), inputs)

    def _forget(self) -> None:
        """KLU keeps its pivots between solves, so earlier work would show in the last digits.

        PyBaMM has no public way to renew the integrator without compiling the model again.
        """
        if setup := getattr(self._solver, "_setup", None):
            self._solver._set_up_rust_integrator(self._model, setup["rust_model"])

    def _step_inputs(self, step: Step, elapsed_s: float, holding: bool) -> dict[str, float]:
        direction = np.sign(step.power_w + step.current_a + step.ramp_a_per_s * step.duration_s / 2)
        # At rest there is no current to hold back, so the limit is put out of reach.
        limits_v = {1: step.max_v or self.chemistry.max_v, -1: self.chemistry.min_v, 0: 100.0}
        return {
            "ambient_k": step.ambient_k,
            "power_w": step.power_w,
            "current_a": step.current_a + step.ramp_a_per_s * elapsed_s,
            "ramp_a_per_s": step.ramp_a_per_s,
            "imposed": float(step.imposed),
            "rise_k": step.rise_k + step.rise_k_per_s * elapsed_s,
            "rise_k_per_s": step.rise_k_per_s,
            "rise_k_per_w": step.rise_k_per_w * direction,
            "stop_stoichiometry": step.stop_stoichiometry,
            "stop_per_lost": step.stop_per_lost,
            "stop_current_a": step.stop_current_a,
            "direction": direction or 1.0,
            "limit_v": limits_v[direction],
            "holding": float(holding),
        }

    def run(self, state: State, step: Step, sample_s: float, label: str) -> tuple[State, Samples]:
        """Play a step, sampled at both ends and at least every `sample_s`.

        `label` names the step in errors. The state's time says whether a stop ended it early.
        """
        vector, parts = state.vector, []
        if step.imposed:
            mean_v = self.chemistry.energy_wh / self.chemistry.capacity_ah
            rise_k = step.rise_k + step.rise_k_per_w * abs(step.power_w + step.current_a * mean_v)
            vector = vector.copy()
            vector[self._temperature_at] = (step.ambient_k + rise_k) / self._temperature_scale_k
        elapsed_s, holding, cause = 0.0, False, "it keeps reaching and leaving the voltage limit"
        for _ in range(_MOST_SWITCHES):
            inputs = state.age_inputs | self._step_inputs(step, elapsed_s, holding)
            try:
                solution, columns = self._solve(
                    vector, inputs, step.duration_s - elapsed_s, sample_s
                )
            except pybamm.SolverError as error:
                # A demand that is past the limit from its first instant cannot even start. If
                # that is not the cause, the hold would draw more than the demand and is refused.
                said = re.split(r" with inputs|\n", str(error))[0][:200]
                cause, holding = f"{cause} ({said})" if holding else said, not holding
                if holding:
                    continue
                break
            time_s = state.time_s + elapsed_s + solution.t
            parts.append(Samples(time_s, np.full(time_s.size, float(holding)), *columns))
            vector = np.ravel(solution.last_state.all_ys[0])
            elapsed_s += float(solution.t[-1])
            switched = _SWITCH in solution.termination and not step.stop_at_limit
            if not switched or step.duration_s - elapsed_s < 1e-6:
                after = State(vector, state.age_inputs, state.time_s + elapsed_s)
                return after, Samples.joined(parts)
            holding = not holding
        raise SimulationError(
            f"The {self.name.upper()} solver failed in {label}, at or after "
            f"{(state.time_s + elapsed_s) / 3600:.3f} h: {cause.rstrip('.')}. A lower power, a "
            "milder temperature or another model may get through."
        )

    def _solve(
        self, vector: Array, inputs: dict[str, float], duration_s: float, sample_s: float
    ) -> tuple[Any, list[Array]]:
        before = pybamm.Solution(np.zeros(1), vector[:, None], self._model, inputs)
        times_s = np.linspace(0, duration_s, 2 + int(duration_s / sample_s - 1e-9))
        solution = self._solver.step(
            before, self._model, duration_s, inputs=inputs, save=False, t_interp=times_s
        )
        columns = [np.ravel(solution[name].entries) for name in self._outputs]
        if not np.isfinite(columns).all():
            raise pybamm.SolverError("the solution is not finite")
        if solution.t[-1] < duration_s - 1e-6 and "event" not in solution.termination:
            raise pybamm.SolverError(f"it stopped after {solution.t[-1]:.0f} s")
        return solution, columns


_engines: dict[tuple[str, str], Engine] = {}


def engine_for(cell: Cell, model: str) -> Engine:
    """The process's one engine for this cell and model. It is not safe across threads."""
    key = (cell.replace(film=None).fingerprint, model)
    if key not in _engines:
        if len(_engines) >= 12:
            del _engines[next(iter(_engines))]
        _engines[key] = Engine(cell, model)
    return _engines[key]
