"""The result of the `cccv` study. Money is in the tariff's currency."""

from typing import Literal

from ...core.record import Numbers, Record
from ...usage.outcome import Outcome
from ..base import StudyResult
from .inputs import CccvInputs


class CccvLife(Record):
    """A pack that is charged by one strategy, a cycle a night, from new to the end of its life.

    The shared nights are those of the shortest life among the strategies, so that all can be
    compared over them.

    Attributes
    ----------
    cycles : int
        The nights that it lasts.
    bill, energy_kwh : float
        The cost and the amount of the electricity bought in its life.
    shared_bill : float
        The cost of the electricity over the shared nights.
    saving : float
        The saving against the standard charge over the shared nights: in electricity, plus the
        battery's price times the share of its life used.
    night, capacity : array
        Counts of nights through its life, and the share of its new capacity left after each.
    shared_night : array
        Counts of nights through the shared ones.
    cumulative_saving, cumulative_bill_saving : array
        The saving after each of those counts: in all, and in electricity alone.
    """

    cycles: int
    bill: float
    energy_kwh: float
    shared_bill: float
    saving: float
    night: Numbers
    capacity: Numbers
    shared_night: Numbers
    cumulative_saving: Numbers
    cumulative_bill_saving: Numbers


class CccvStrategy(Record):
    """What one way of choosing each night's current and start leads to.

    Attributes
    ----------
    life, sei_life : CccvLife
        The life with all wear, and by SEI growth alone.
    c_rate, start_h : array
        The current of each charge, and the hours before plug-out at which it starts, as
        (age, night).
    min_anode_mv : float
        The anode's lowest potential against lithium in any of those charges.
    unsafe_share : float
        The share of them that risk plating.
    """

    life: CccvLife
    sei_life: CccvLife
    c_rate: Numbers
    start_h: Numbers
    min_anode_mv: float
    unsafe_share: float


class TypicalNight(Record):
    """The median night, for a new pack on PyBaMM.

    Attributes
    ----------
    optimal : Outcome
        The charge that is chosen on the surrogate.
    by_current : tuple of Outcome
        The paper's search: rising currents, each timed to end at plug-out.
    """

    optimal: Outcome
    by_current: tuple[Outcome, ...]


class CccvResult(StudyResult):
    """What the `cccv` study finds.

    Attributes
    ----------
    strategies : dict of CccvStrategy
        By name: "standard", "timer" and "optimal".
    typical : TypicalNight
        How the costs of one night depend on its current.
    ended_by : str
        Whether the cell's life ends by its loss of "capacity" or of "power".
    healths : array
        The state of health of each age at which the nights are simulated.
    window_h, soc_start : array
        Each drawn night's hours plugged in, and its SOC on arrival.
    inputs : CccvInputs
        The study file.
    """

    study: Literal["cccv"] = "cccv"
    strategies: dict[str, CccvStrategy]
    typical: TypicalNight
    ended_by: Literal["capacity", "power"]
    healths: Numbers
    window_h: Numbers
    soc_start: Numbers
    inputs: CccvInputs
