"""Ways to charge: stepwise power, CC-CV, and a logged current."""

from collections.abc import Sequence
from datetime import timedelta
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from pydantic import AwareDatetime, model_validator

from ..core.calls import public
from ..core.errors import InputError
from ..core.record import NonNegative, Numbers, Positive, Record
from ..core.units import SECONDS_PER_HOUR, Array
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
    """A charge given as power at the grid connection, in steps that follow one another.

    The planners return one, and `Profile.from_power` makes one from a list. It is immutable.

    Attributes
    ----------
    power_kw : array, shape (step,)
        The whole pack's setpoint in each step. Positive charges, and negative exports.
    duration_s : array, shape (step,)
        The length of each step. Together they must cover a scenario's window.
    start : datetime or None
        When the first step begins, with an offset. With None it begins at plug-in.
    warnings : tuple of str
        What the planner or the file's reader had to say about it.

    Raises
    ------
    InputError
        If there are no steps or over 200,000, the arrays differ in length, a value is not finite,
        or a duration is not positive.

    Examples
    --------
    Wait for two hours, and then charge at 7 kW for half an hour:

    >>> import echem_charge as ec
    >>> ec.Profile(power_kw=[0, 7], duration_s=[7200, 1800]).energy_kwh
    3.5
    """

    power_kw: Numbers
    duration_s: Numbers
    start: AwareDatetime | None = None
    warnings: tuple[str, ...] = ()

    @model_validator(mode="after")
    def _check_lengths(self) -> Self:
        _check_steps(self.power_kw, self.duration_s)
        return self

    @classmethod
    @public
    def from_power(cls, power_kw: Sequence[float] | Array, step_minutes: float = 60) -> Self:
        """Make a profile of equal steps from plug-in.

        Parameters
        ----------
        power_kw : sequence of float
            The power at the grid in each step. Positive charges.
        step_minutes : float
            The length of a step. Give the scenario's ``step_minutes`` and one power for each of its
            slots, and the steps follow the slots even if the first and last are short.

        Returns
        -------
        Profile

        Raises
        ------
        InputError
            If there are no powers, one is not a finite number, or the step is not positive.

        Examples
        --------
        >>> import echem_charge as ec
        >>> ec.Profile.from_power([0, 0, 7, 7], step_minutes=30).energy_kwh
        7.0
        """
        duration_s = [60.0 * step_minutes] * len(power_kw)
        return cls.parse({"power_kw": power_kw, "duration_s": duration_s})

    @property
    def edges_s(self) -> Array:
        """The n + 1 boundaries of the n steps, in seconds from the start."""
        return np.append(0.0, np.cumsum(self.duration_s))

    @property
    def energy_kwh(self) -> float:
        """The net energy of the setpoints at the grid, before any is curtailed."""
        return float(self.power_kw @ self.duration_s) / SECONDS_PER_HOUR

    @public
    def on(self, scenario: "Scenario") -> "Profile":
        """Return this profile with the scenario's plug-in as its start.

        It must cover the window exactly. A profile with no start may instead have one step of
        ``step_minutes`` for each slot, and then takes the slots' lengths, since the first and last
        slot may be short.

        Raises
        ------
        InputError
            If it does not cover the window.
        """
        session = scenario.session
        total_s = self.duration_s.sum()
        late_s = 0.0 if self.start is None else self.start.timestamp() - session.start_s
        if max(abs(late_s), abs(total_s - session.window_s)) <= _SAME_INSTANT_S:
            return self.replace(start=session.plug_in)

        slots_s = np.diff(session.slot_edges_s)
        full_slot_s = 60 * session.step_minutes
        one_per_slot = self.duration_s.size == slots_s.size and np.allclose(
            self.duration_s, full_slot_s
        )
        if self.start is None and one_per_slot:
            return self.replace(duration_s=slots_s, start=session.plug_in)

        start = self.start or session.plug_in
        end = start + timedelta(seconds=total_s)
        raise InputError(
            f"The profile runs from {start.isoformat()} to {end.isoformat()}, but the "
            f"session from {session.plug_in.isoformat()} to {session.plug_out.isoformat()}."
            " Pad the profile with zero power, or change plug_in and plug_out to match."
        )

    @public
    def to_experiment(self, scenario: "Scenario") -> Any:
        """Convert the profile to steps for one cell, to play in plain PyBaMM.

        Parameters
        ----------
        scenario : Scenario
            Gives the window, the charger's efficiency and the number of cells.

        Returns
        -------
        pybamm.Experiment
            A step ends at the cell's voltage limit, where the reference would hold that voltage.

        Raises
        ------
        InputError
            If the profile does not cover the scenario's window.

        Examples
        --------
        >>> simulation = pybamm.Simulation(
        ...     scenario.cell.pybamm_model("spme"),
        ...     parameter_values=scenario.cell.pybamm_parameters(),
        ...     experiment=plan.to_experiment(scenario),
        ... )  # doctest: +SKIP
        >>> simulation.solve(initial_soc=scenario.session.soc_start)  # doctest: +SKIP
        """
        from ..reference.experiment import experiment

        return experiment(self.on(scenario), scenario)


class CCCV(Record):
    """A constant-current, constant-voltage charge, after an optional wait.

    It holds the current up to a voltage, and then holds that voltage. It stops at the scenario's
    target SOC or at the cut-off current, whichever comes first. It is immutable.

    Attributes
    ----------
    c_rate : float
        The constant current, in multiples of the cell's nominal capacity per hour.
    delay_h : float
        The wait after plug-in, in hours.
    voltage_v : float or None
        One cell's voltage in the hold. By default, the cell's upper limit.
    cutoff_c_rate : float
        The current at which the hold ends.

    Raises
    ------
    InputError
        If a value is out of range, or ``c_rate`` is not above ``cutoff_c_rate``.

    Examples
    --------
    >>> import echem_charge as ec
    >>> ec.CCCV(c_rate=0.5, delay_h=6)
    CCCV(c_rate=0.5, delay_h=6.0, voltage_v=None, cutoff_c_rate=0.02)
    """

    c_rate: Positive
    delay_h: NonNegative = 0.0
    voltage_v: Positive | None = None
    cutoff_c_rate: Positive = 0.02

    @model_validator(mode="after")
    def _check_cutoff(self) -> Self:
        if self.c_rate <= self.cutoff_c_rate:
            raise ValueError(
                f"c_rate {self.c_rate:g} must be above cutoff_c_rate {self.cutoff_c_rate:g}"
            )
        return self


class CurrentLog(Record):
    """A charge given as one cell's logged current, after which the cell rests until plug-out.

    Attributes
    ----------
    current_a, duration_s : array, shape (step,)
        Steps that follow one another from plug-in. Positive charges.
    measured_time_s, measured_voltage_v : array or None
        The cell's voltage where it was logged, and the seconds since plug-in of each reading.
    warnings : tuple of str
        What the reader had to assume.
    """

    current_a: Numbers
    duration_s: Numbers
    measured_time_s: Numbers | None = None
    measured_voltage_v: Numbers | None = None
    warnings: tuple[str, ...] = ()

    @model_validator(mode="after")
    def _check_lengths(self) -> Self:
        _check_steps(self.current_a, self.duration_s)
        time_shape = None if self.measured_time_s is None else self.measured_time_s.shape
        voltage_shape = None if self.measured_voltage_v is None else self.measured_voltage_v.shape
        if time_shape != voltage_shape:
            raise ValueError("measured_time_s and measured_voltage_v must be of one length")
        return self


# Any way of charging that the reference can play.
Charge = Profile | CCCV | CurrentLog | Protocol
