"""Solving one step on a built model, as it changes between its setpoint and a held voltage.

Current and power are positive into the cell. LLI is the loss of lithium inventory.
"""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
import pybamm

from ..ageing.pybamm_compat import Integration, Integrator, event_held_at_start, failed_at_start
from ..core.errors import SimulationError
from ..core.units import Array
from .chemistry import Chemistry
from .control import OUT_OF_REACH, STOP_EVENTS, SWITCH_EVENT, Step

# A step that changes between its setpoint and a hold more often than this is stuck.
_MAX_SWITCHES = 20
# The length of a ramp that is too short to matter.
_EASING_S = 1e-3
# Times that are closer than this are the same.
_INSTANT_S = 1e-6
# The solver gives outputs at every sample while a step settles, and then only after this much SOC
# or time. The samples between are interpolated.
_SETTLING_SAMPLES = 20
_SOC_BETWEEN_OUTPUTS = 0.004
_SECONDS_BETWEEN_OUTPUTS = 600.0
# After a leap in voltage, the anode's potential dips and recovers at any of these times.
_SURGE_TIMES_S = np.geomspace(0.01, 200.0, 30)


class AlreadyEnded(SimulationError):
    """A step's own end condition holds as it begins."""


@dataclass(frozen=True)
class Samples:
    """One cell over time. Every attribute is an array over the same times.

    Attributes
    ----------
    time_s : ndarray
        Since the rested state that the run began in. A time occurs twice where two solves meet.
    holding : ndarray
        1 where the voltage is held, and 0 where the setpoint is followed.
    voltage_v, current_a, temperature_k : ndarray
        The current is positive on charge.
    anode_v : ndarray
        The anode's potential against lithium, at the separator. Lithium plates below 0.
    stoichiometry : ndarray
        The anode's, over all its materials.
    lli : ndarray
        The lithium lost since the cell was new, as a share of the new cell's capacity.
    energy_wh : ndarray
        The net energy into the cell, since the rested state that the run began in.
    heat_w : ndarray
        The heat that the cell generates.
    calendar_growth : ndarray
        d(u^2)/dt per year, where u is the lithium in the SEI, in the unit of `lli`. With our own
        mechanisms it is that of calendar ageing. For another model it counts all that is lost.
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
        """Select samples by any NumPy index. An integer gives a scalar in each attribute."""
        return Samples(*(getattr(self, field.name)[index] for field in fields(self)))

    @classmethod
    def concatenate(cls, parts: list["Samples"]) -> "Samples":
        """Concatenate consecutive stretches of samples into one."""
        names = [field.name for field in fields(cls)]
        return cls(*(np.concatenate([getattr(part, name) for part in parts]) for name in names))


@dataclass(frozen=True)
class SolverState:
    """A cell between two steps of a run, which is a chain of steps from one rested state.

    Attributes
    ----------
    vector : ndarray
        PyBaMM's state vector.
    rested_inputs : dict
        The model's input parameters that describe that rested state, and last through the run.
    time_s : float
        Since the run began.
    current_a : float
        At the end of the latest step.
    """

    vector: Array
    rested_inputs: dict[str, float]
    time_s: float = 0.0
    current_a: float = 0.0


class StepSolver:
    """Plays steps on one model.

    Parameters
    ----------
    integrator : Integrator
        On a model with the equations of `control`.
    chemistry : Chemistry
        The cell's voltage limits and capacity.
    model_name : str
        For messages.
    """

    def __init__(self, integrator: Integrator, chemistry: Chemistry, model_name: str) -> None:
        self._integrator = integrator
        self._chemistry = chemistry
        self._model_name = model_name

    def typical_current_a(self, step: Step) -> float:
        """Return the current of a step's first setpoint, at the cell's mean voltage."""
        return step.current_a + step.power_w / self._chemistry.mean_v

    def solve(
        self, state: SolverState, step: Step, sample_s: float, label: str
    ) -> tuple[SolverState, Samples]:
        """Play a step from a state. The arguments and the result are those of `Engine.run`."""
        try:
            return self._solve_with_switches(state, step, sample_s, label)
        except SimulationError as error:
            if not failed_at_start(error) or step.hold_v is not None:
                raise
            try:
                state = self._ease_into(state, step)
            except pybamm.SolverError:
                raise error from None
        return self._solve_with_switches(state, step, sample_s, label)

    def _ease_into(self, state: SolverState, step: Step) -> SolverState:
        """Ramp the current up to a step's, in no time to speak of.

        Newton's method may not find the potentials after a jump in current, as where hysteresis
        follows its sign. The ramp leads it there.
        """
        a_per_s = (self.typical_current_a(step) - state.current_a) / _EASING_S
        ramp = Step(_EASING_S, step.ambient_k, current_a=state.current_a, ramp_a_per_s=a_per_s)
        inputs = state.rested_inputs | ramp.inputs(self._chemistry, 0.0, False)
        inputs["limit_v"] = OUT_OF_REACH * inputs["direction"]
        eased = self._integrate(state.vector, inputs, _EASING_S, _EASING_S)
        return replace(state, vector=eased.final_state)

    def _solve_with_switches(
        self, state: SolverState, step: Step, sample_s: float, label: str
    ) -> tuple[SolverState, Samples]:
        """Solve from one switch between the setpoint and a hold to the next, until the end."""
        vector = state.vector
        parts: list[Samples] = []
        elapsed_s = 0.0
        holding = step.hold_v is not None
        # What to report if the step does not come to its end.
        cause = "" if holding else "it keeps reaching and leaving the voltage limit"

        def result_so_far() -> tuple[SolverState, Samples]:
            current_a = float(parts[-1].current_a[-1])
            end = SolverState(vector, state.rested_inputs, state.time_s + elapsed_s, current_a)
            return end, Samples.concatenate(parts)

        for _ in range(_MAX_SWITCHES):
            inputs = state.rested_inputs | step.inputs(self._chemistry, elapsed_s, holding)
            try:
                left_s = step.duration_s - elapsed_s
                solved = self._integrate(vector, inputs, left_s, sample_s, step.surges)
            except pybamm.SolverError as error:
                message = str(error).partition("\n")[0][:200]
                if event_held_at_start(message, STOP_EVENTS):
                    if parts:
                        return result_so_far()
                    raise AlreadyEnded(f"{label} has ended as it begins: {message}.") from None
                if holding:
                    cause = f"{cause} ({message})" if cause else message
                    break
                # A setpoint that is past the limit from its first instant cannot even start. If
                # that is not the cause, the hold would draw more than the setpoint and is refused.
                cause = message
                holding = True
                continue
            time_s = state.time_s + elapsed_s + solved.time_s
            parts.append(Samples(time_s, np.full(time_s.size, float(holding)), *solved.outputs))
            vector = solved.final_state
            elapsed_s += float(solved.time_s[-1])
            if solved.event not in ("", SWITCH_EVENT, *STOP_EVENTS):
                cause = f"it ran into the model's event {solved.event!r}"
                break
            is_time_up = step.duration_s - elapsed_s < _INSTANT_S
            if solved.event != SWITCH_EVENT or step.stop_at_limit or is_time_up:
                return result_so_far()
            holding = not holding
        raise SimulationError(
            f"The {self._model_name.upper()} solver failed in {label}, at or after "
            f"{(state.time_s + elapsed_s) / 3600:.3f} h: {cause.rstrip('.')}. A lower power, a "
            "milder temperature or another model may get through."
        )

    def _integrate(
        self,
        vector: Array,
        inputs: dict[str, float],
        duration_s: float,
        sample_s: float,
        surges: bool = False,
    ) -> Integration:
        """Solve once, up to the first event, with evenly spaced samples and one at the end."""
        sample_times_s = np.linspace(0, duration_s, 2 + int(duration_s / sample_s - 1e-9))
        stride = self._samples_per_output(inputs, interval_s=sample_times_s[1])
        if surges:
            sample_times_s = np.union1d(sample_times_s, _SURGE_TIMES_S[duration_s > _SURGE_TIMES_S])
        output_times_s = np.union1d(sample_times_s[:_SETTLING_SAMPLES], sample_times_s[::-stride])
        solved = self._integrator.solve(vector, inputs, output_times_s)
        end_s = solved.time_s[-1]
        if not np.isfinite(solved.outputs).all():
            raise pybamm.SolverError("the solution is not finite")
        if end_s < duration_s - _INSTANT_S and not solved.event:
            raise pybamm.SolverError(f"it stopped after {end_s:.0f} s")
        if output_times_s.size == sample_times_s.size:
            return solved
        time_s = np.append(sample_times_s[sample_times_s < end_s], end_s)
        outputs = np.array([np.interp(time_s, solved.time_s, output) for output in solved.outputs])
        return solved._replace(time_s=time_s, outputs=outputs)

    def _samples_per_output(self, inputs: dict[str, float], interval_s: float) -> int:
        """Thin out a slow, steady step's outputs, which cost as much as solving does."""
        if inputs["holding"] or inputs["ramp_a_per_s"] or inputs["ramp_w_per_s"]:
            return 1
        current_a = abs(inputs["current_a"] + inputs["power_w"] / self._chemistry.mean_v)
        soc_per_s = max(
            current_a / 3600 / self._chemistry.capacity_ah,
            _SOC_BETWEEN_OUTPUTS / _SECONDS_BETWEEN_OUTPUTS,
        )
        return max(int(_SOC_BETWEEN_OUTPUTS / soc_per_s / interval_s), 1)
