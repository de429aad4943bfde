"""A protocol: steps for one cell, each of which lasts until a time, a voltage or a current."""

from typing import Literal

from ..core.record import Celsius, Number, Positive, Record


class ProtocolStep(Record):
    """One step of a protocol. It ends at the first of its limits to be reached.

    Attributes
    ----------
    text : str
        Describes the step in results and messages.
    control : {"current", "power", "voltage"}
        The quantity that is set.
    values : tuple of float
        One cell's setpoints, in amperes, watts or volts. Positive charges. A single value is held.
    times_s : tuple of float
        The time of each setpoint since the step began. Between them it is linear.
    duration_s : float or None
        With None, only a voltage or a current ends the step.
    above_v, below_v : float or None
        It ends when the voltage rises, or falls, to this.
    below_a : float or None
        It ends when the size of the current falls to this.
    rises_to_a, falls_to_a : float or None
        It ends when the current, which is positive on charge, rises or falls to this.
    temperature_c : float or None
        The ambient temperature in degrees Celsius, if the step sets one. The first step's is also
        the cell's own at the start.
    may_be_skipped : bool
        If False, it is an error for one of its ends to hold as it begins.
    timeout_s : float or None
        For a step with no duration, the time after which PyBaMM would give it up.
    """

    text: str
    control: Literal["current", "power", "voltage"]
    values: tuple[Number, ...]
    times_s: tuple[Number, ...] = (0.0,)
    duration_s: Positive | None = None
    above_v: Positive | None = None
    below_v: Positive | None = None
    below_a: Positive | None = None
    rises_to_a: Number | None = None
    falls_to_a: Number | None = None
    temperature_c: Celsius | None = None
    may_be_skipped: bool = True
    timeout_s: Positive | None = None


class Protocol(Record):
    """A charge given as a cycler's steps. After the last, the cell rests until plug-out.

    Attributes
    ----------
    steps : tuple of ProtocolStep
        They follow one another from plug-in.
    warnings : tuple of str
        What had to be assumed in reading them.
    """

    steps: tuple[ProtocolStep, ...]
    warnings: tuple[str, ...] = ()
