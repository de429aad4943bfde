"""A protocol: steps for one cell, each of which lasts until a time, a voltage or a current."""

from typing import Literal

from ..core.record import Celsius, Number, Positive, Record


class ProtocolStep(Record):
    """`values` are amperes, watts or volts, linear between `times_s`, or one that is held.

    Positive charges. With no `duration_s`, only a voltage or a current ends it.
    """

    text: str
    control: Literal["current", "power", "voltage"]
    values: tuple[Number, ...]
    times_s: tuple[Number, ...] = (0.0,)
    duration_s: Positive | None = None
    above_v: Positive | None = None
    below_v: Positive | None = None
    below_a: Positive | None = None
    temperature_c: Celsius | None = None


class Protocol(Record):
    """The steps run from plug-in, and the cell then rests until plug-out."""

    steps: tuple[ProtocolStep, ...]
    warnings: tuple[str, ...] = ()
