"""The result of the `fast-charge` study. C-rates are of the new cell's nominal capacity."""

from typing import Literal

from ...core.record import Numbers, Record
from ..base import StudyResult
from .inputs import FastChargeInputs
from .jiang import CycleLifeFit, WeightedRate


class SteppedCharge(Record):
    """A charge in steps of constant current, and what it does on PyBaMM. One step is CC-CV.

    In every step, the voltage is held at the cell's limit if it gets there. The figures are the
    worse of the two ends of a band of health. Those of the anode count a new cell too.

    Attributes
    ----------
    c_rates, up_to_soc : tuple of float
        Each step's current, and the SOC at which it ends.
    minutes : float
        The length of the charge.
    min_anode_mv : float
        The anode's lowest potential against lithium.
    peak_voltage_v : float
        The cell's highest voltage.
    soc_end : float
        The SOC reached.
    safe : bool
        Whether the anode keeps its margin, at a temperature where the cell's model is trusted.
    on_target : bool
        Whether the target SOC is reached before the current falls to the cut-off.
    curve_minutes, curve_c_rate, curve_anode_mv : array
        The current and the anode's potential over time, in the cell whose anode falls lowest.
    surrogate_c_rates : tuple of float or None
        The surrogate's currents, before PyBaMM corrected them. None for Jiang's rate.
    surrogate_minutes : float or None
        The time that the surrogate expected.
    """

    c_rates: tuple[float, ...]
    up_to_soc: tuple[float, ...]
    minutes: float
    min_anode_mv: float
    peak_voltage_v: float
    soc_end: float
    safe: bool
    on_target: bool
    curve_minutes: Numbers
    curve_c_rate: Numbers
    curve_anode_mv: Numbers
    surrogate_c_rates: tuple[float, ...] | None = None
    surrogate_minutes: float | None = None


class FastChargeCase(Record):
    """Three ways to charge one band of health at one temperature.

    Attributes
    ----------
    band : int
        The band's place in the study file, from 0.
    temperature_c : float
        The temperature at which the cell is held.
    jiang : SteppedCharge
        CC-CV at the band's weighted rate, or at `max_c_rate` if that is lower.
    cccv, stepped : SteppedCharge or None
        The fastest safe charge in one step, and in several. None if no such charge is safe.
    soc, plating_c_rate : array
        The surrogate's highest safe current at each SOC: the lower of the band's two ends.
    """

    band: int
    temperature_c: float
    jiang: SteppedCharge
    cccv: SteppedCharge | None
    stepped: SteppedCharge | None
    soc: Numbers
    plating_c_rate: Numbers


class FastChargeResult(StudyResult):
    """What the `fast-charge` study finds.

    Attributes
    ----------
    fit : CycleLifeFit
        The paper's law, fitted to the table of cycle life.
    choices : tuple of WeightedRate
        The paper's rate for each band.
    cases : tuple of FastChargeCase
        Each band in turn, at each temperature.
    inputs : FastChargeInputs
        The study file.
    """

    study: Literal["fast-charge"] = "fast-charge"
    fit: CycleLifeFit
    choices: tuple[WeightedRate, ...]
    cases: tuple[FastChargeCase, ...]
    inputs: FastChargeInputs
