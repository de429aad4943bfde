"""Ways to charge: stepwise power, CC-CV, and a logged current."""

from collections.abc import Sequence
from datetime import timedelta
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from pydantic import AwareDatetime, model_validator

from ..core.calls import public
from ..core.errors import InputError
from ..core.record import NonNegative, Numbers, Positive, Record
from ..core.units import Array
from .limits import MAX_PROFILE_STEPS
from .protocol import Protocol

if TYPE_CHECKING:
    from .scenario import Scenario

# Times written to files are rounded, so edges this close are the same instant.
_SAME_INSTANT_S = 0.5


def _check_steps(values: Array, duration_s: Array) -> None:
    if values.ndim != 1 or not values.size or values.shape != duration_s.shape:
        raise ValueError("needs a flat, non-empty list of values, and one duration for each")
    if values.size > MAX_PROFILE_STEPS:
        raise ValueError(f"has over {MAX_PROFILE_STEPS} steps; average it over longer ones")
    if (duration_s <= 0).any():
        raise ValueError("every step must last longer than 0 s")


class Profile(Record):
    """Power at the grid connection, in steps that follow one another. Positive charges.

    With no `start` it begins at plug-in. `warnings` holds what the planner had to say about it.
    """

    power_kw: Numbers
    duration_s: Numbers
    start: AwareDatetime | None = None
    warnings: tuple[str, ...] = ()

    @model_validator(mode="after")
    def _steps(self) -> Self:
        _check_steps(self.power_kw, self.duration_s)
        return self

    @classmethod
    @public
    def from_power(cls, power_kw: Sequence[float] | Array, step_minutes: float = 60) -> Self:
        """Equal steps from plug-in, or one value for each of the scenario's slots."""
        duration_s = [60.0 * step_minutes] * len(power_kw)
        return cls.parse({"power_kw": power_kw, "duration_s": duration_s})

    @property
    def edges_s(self) -> Array:
        """Seconds from the start to each step boundary."""
        return np.append(0.0, np.cumsum(self.duration_s))

    @property
    def energy_kwh(self) -> float:
        """Net energy asked of the grid."""
        return float(self.power_kw @ self.duration_s) / 3600

    @public
    def on(self, scenario: "Scenario") -> "Profile":
        """This profile dated to the scenario's window, which it must cover exactly."""
        session = scenario.session
        duration_s = self.duration_s
        late_s = 0.0 if self.start is None else self.start.timestamp() - session.start_s
        if max(abs(late_s), abs(duration_s.sum() - session.window_s)) > _SAME_INSTANT_S:
            slots_s = np.diff(session.slot_edges_s)
            one_per_slot = duration_s.size == slots_s.size and np.allclose(
                duration_s, 60 * session.step_minutes
            )
            if self.start is not None or not one_per_slot:
                start = self.start or session.plug_in
                end = start + timedelta(seconds=duration_s.sum())
                raise InputError(
                    f"The profile runs from {start.isoformat()} to {end.isoformat()}, but the "
                    f"session from {session.plug_in.isoformat()} to {session.plug_out.isoformat()}."
                    " Pad the profile with zero power, or change plug_in and plug_out to match."
                )
            duration_s = slots_s
        return self.replace(duration_s=duration_s, start=session.plug_in)

    @public
    def to_experiment(self, scenario: "Scenario") -> Any:
        """A `pybamm.Experiment` of the window, for one cell of the scenario's pack."""
        from ..reference.experiment import experiment

        return experiment(self.on(scenario), scenario)


class CCCV(Record):
    """Wait, hold a current up to a voltage, then hold the voltage.

    It stops at the target SOC or the cut-off current, whichever comes first. Rates are in
    multiples of the cell's nominal capacity. `voltage_v` defaults to the cell's upper limit.
    """

    c_rate: Positive
    delay_h: NonNegative = 0.0
    voltage_v: Positive | None = None
    cutoff_c_rate: Positive = 0.02

    @model_validator(mode="after")
    def _above_cutoff(self) -> Self:
        if self.c_rate <= self.cutoff_c_rate:
            raise ValueError(
                f"c_rate {self.c_rate:g} must be above cutoff_c_rate {self.cutoff_c_rate:g}"
            )
        return self


class CurrentLog(Record):
    """One cell's current in steps from plug-in, then rest until plug-out. Positive charges.

    `measured_time_s` and `measured_voltage_v` hold the cell's voltage where it was logged.
    """

    current_a: Numbers
    duration_s: Numbers
    measured_time_s: Numbers | None = None
    measured_voltage_v: Numbers | None = None
    warnings: tuple[str, ...] = ()

    @model_validator(mode="after")
    def _steps(self) -> Self:
        _check_steps(self.current_a, self.duration_s)
        measured = (self.measured_time_s, self.measured_voltage_v)
        if len({None if values is None else values.shape for values in measured}) > 1:
            raise ValueError("measured_time_s and measured_voltage_v must be of one length")
        return self


Charge = Profile | CCCV | CurrentLog | Protocol
