"""What cycler files showed of a cell's electrochemistry. Errors are model less measurement."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from .bench import SimulatedSegment
from .programme import Programme, at_one_temperature
from .residuals import rmse_mv


@dataclass(frozen=True)
class IdentifiedParameter:
    """One fitted quantity, at 25 C and half full.

    Attributes
    ----------
    unit : str
    base, value : float
        The base cell's value, and the fitted one.
    low, high : float
        Two standard errors beyond the fits with and without the anode held near its base.
    unfixed : bool
        Whether the files say so little of it that the value owes much to the base.
    at_bound : bool
        Whether the fit took it as far as it may go.
    """

    unit: str
    base: float
    value: float
    low: float
    high: float
    unfixed: bool
    at_bound: bool


@dataclass(frozen=True, eq=False)
class ScoredTest:
    """One cycler file, played on the base cell and on the fits.

    Attributes
    ----------
    programme : Programme
        What the cycler ran, and what it measured.
    before, after : list of SimulatedTest
        Its segments on the base cell, and on the fitted one. A list is short if the solver failed.
    left_out : list of SimulatedTest, or None
        Its segments on a cell that was fitted to the other files, if there are any.
    cooling_w_per_k : float or None
        The fitted cooling of this test's chamber, if the file has the cell's temperature.
    """

    programme: Programme
    before: list[SimulatedSegment]
    after: list[SimulatedSegment]
    left_out: list[SimulatedSegment] | None
    cooling_w_per_k: float | None

    def summary(self) -> dict[str, Any]:
        """Return its conditions and voltage errors as JSON's types.

        An error is None where there is no such fit, or where the solver failed. The key "failed"
        lists the latter.
        """
        programme = self.programme
        ambients_c = [segment.ambient_c for segment in programme.segments]
        if not at_one_temperature([programme]):
            # Where the chamber changed, a median may be a temperature at which nothing was run.
            ambients_c = [max(programme.segments, key=lambda step: abs(step.current_a)).ambient_c]
        summary: dict[str, Any] = {
            "source": programme.source,
            "temperature_c": float(np.median(ambients_c)),
            "starting_voltage_v": programme.rest_v,
            "starting_soc": programme.soc,
            "cooling_w_per_k": self.cooling_w_per_k,
        }
        failed = []
        simulations = {"before": self.before, "fitted": self.after, "held_out": self.left_out}
        for name, simulated in simulations.items():
            error_mv = np.nan if simulated is None else rmse_mv([(programme, simulated)])
            summary[f"{name}_rmse_mv"] = error_mv if np.isfinite(error_mv) else None
            if np.isinf(error_mv):
                failed.append(name)
        return {**summary, "failed": failed}


@dataclass(frozen=True)
class PlatingMargin:
    """The anode's lowest potential in a CC-CV charge from SOC 0.1. Lithium plates below 0.

    Attributes
    ----------
    temperature_c : float
        The cell is held at this.
    c_rate : float
        Of the constant current.
    before_mv, mv : float
        On the base cell, and on the fitted one.
    low_mv, high_mv : float
        Two standard errors beyond the fits with and without the anode held near its base.
    """

    temperature_c: float
    c_rate: float
    before_mv: float
    mv: float
    low_mv: float
    high_mv: float


@dataclass(frozen=True, eq=False)
class Identification:
    """A fit to cycler files, and how far it can be trusted.

    Attributes
    ----------
    tests : tuple of Scored
        One for each file.
    parameters : dict of IdentifiedParameter
        By the name of the quantity.
    margins : tuple of PlatingMargin
        At a few currents, and a few of the tests' temperatures.
    notes : tuple of str
        What had to be assumed, and what the files do not show.
    """

    tests: tuple[ScoredTest, ...]
    parameters: dict[str, IdentifiedParameter]
    margins: tuple[PlatingMargin, ...]
    notes: tuple[str, ...]

    @property
    def held_out_mv(self) -> list[float]:
        """Each file's RMS voltage error on a fit to the others. It is empty for a single file."""
        return [
            rmse_mv([(test.programme, test.left_out)])
            for test in self.tests
            if test.left_out is not None
        ]

    def to_dict(self) -> dict[str, Any]:
        """Return the tests' summaries, the parameters and the margins as JSON's types."""
        return {
            "tests": [test.summary() for test in self.tests],
            "parameters": {name: asdict(fitted) for name, fitted in self.parameters.items()},
            "margins": [asdict(margin) for margin in self.margins],
        }
