"""What cycling tests said. Errors are model less measurement, in points of the new capacity."""

from dataclasses import asdict, dataclass
from typing import Any

from ...cell.cell import END_OF_LIFE_CAPACITY, Cell
from ...cell.cycling_tests import CyclingTest
from ..joint.curves import Forecast
from ..storage.result import Constant, rmse_points
from .protocol import CyclingProtocol
from .shapes import FadeShape


def error_points(test: CyclingTest, forecast: Forecast | None) -> float | None:
    """Return the RMSE over the check-ups above 80% capacity, whether or not each was fitted."""
    above = test.capacity >= END_OF_LIFE_CAPACITY
    if forecast is None or not above.any():
        return None
    return rmse_points(forecast.at(test.count[above], forecast.capacity) - test.capacity[above])


@dataclass(frozen=True, eq=False)
class CyclingTestFit:
    """One cycling test, with what the fitted cell does in it on the DFN.

    Attributes
    ----------
    test, cycle, shape
        The measurements, the cycle that was played for them, and the shape of their fade.
    lowest_anode_mv : float
        A new cell's lowest anode potential in the cycle.
    excluded : bool
        Whether the user left it out of the fit.
    fitted : Forecast
        By the fitted cell.
    without : Cell or None
        The cell of the fit that left this test out, if there were enough tests.
    held_out : Forecast or None
        By that cell's constants, on the fitted cell's stresses.
    """

    test: CyclingTest
    cycle: CyclingProtocol
    shape: FadeShape
    lowest_anode_mv: float
    excluded: bool
    fitted: Forecast
    without: Cell | None = None
    held_out: Forecast | None = None

    def summary(self) -> dict[str, Any]:
        """Return its row in the calibration's result."""
        test = self.test
        return {
            "label": test.label,
            "check_ups": test.count.size,
            "fitted_check_ups": 0 if self.excluded else int(self.shape.used.sum()),
            "counted_in": test.counted_in,
            "lowest_anode_mv": self.lowest_anode_mv,
            "knee": self.shape.knee,
            "knee_fitted": self.shape.plates and not self.excluded,
            "dips": self.shape.dips,
            "excluded": self.excluded,
            "rmse_points": error_points(test, self.fitted),
            "held_out_rmse_points": error_points(test, self.held_out),
            "measured_life": self.shape.count_to_end,
            "fitted_life": self.fitted.count_to(END_OF_LIFE_CAPACITY),
            "held_out_life": self.held_out and self.held_out.count_to(END_OF_LIFE_CAPACITY),
        }


@dataclass(frozen=True, eq=False)
class CyclingFit:
    """The part of a calibration that cycling tests gave.

    Attributes
    ----------
    sources : tuple of str
        The files.
    tests : tuple of CyclingTestFit
        Each test, fitted and left out.
    constants : dict
        The estimate of each constant.
    notes : tuple of str
        Warnings for whoever calibrates.
    """

    sources: tuple[str, ...]
    tests: tuple[CyclingTestFit, ...]
    constants: dict[str, Constant]
    notes: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """Return it as plain data."""
        return {
            "data": list(self.sources),
            "constants": {name: asdict(constant) for name, constant in self.constants.items()},
            "tests": [test.summary() for test in self.tests],
        }
