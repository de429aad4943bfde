"""What cycling tests said. Errors are model less measurement, in points of the new capacity."""

from dataclasses import asdict, dataclass
from typing import Any

from ...cell.cell import END_OF_LIFE_CAPACITY, Cell
from ...cell.cycling_tests import CyclingTest
from ..storage.result import Constant, rmse_points
from .cycle import Cycle
from .forecast import Forecast
from .shapes import Shape


def error_points(test: CyclingTest, forecast: Forecast | None) -> float | None:
    """The RMSE over the check-ups above 80% capacity, whether or not each was fitted."""
    above = test.capacity >= END_OF_LIFE_CAPACITY
    if forecast is None or not above.any():
        return None
    return rmse_points(forecast.at(test.count[above], forecast.capacity) - test.capacity[above])


@dataclass(frozen=True, eq=False)
class CyclingTestFit:
    """One test, with the DFN's course by the fit, and by `without`, the fit that left it out."""

    test: CyclingTest
    cycle: Cycle
    shape: Shape
    lowest_anode_mv: float
    excluded: bool
    fitted: Forecast
    without: Cell | None = None
    held_out: Forecast | None = None

    def summary(self) -> dict[str, Any]:
        test, held_out = self.test, self.held_out
        return {
            "label": test.label,
            "check_ups": test.count.size,
            "fitted_check_ups": int(self.shape.used.sum()) * (not self.excluded),
            "counted_in": test.counted_in,
            "lowest_anode_mv": self.lowest_anode_mv,
            "knee": self.shape.knee,
            "knee_fitted": self.shape.plates and not self.excluded,
            "dips": self.shape.dips,
            "excluded": self.excluded,
            "rmse_points": error_points(test, self.fitted),
            "held_out_rmse_points": error_points(test, held_out),
            "measured_life": self.shape.count_to_end,
            "fitted_life": self.fitted.count_to(END_OF_LIFE_CAPACITY),
            "held_out_life": held_out and held_out.count_to(END_OF_LIFE_CAPACITY),
        }


@dataclass(frozen=True, eq=False)
class CyclingFit:
    sources: tuple[str, ...]
    tests: tuple[CyclingTestFit, ...]
    constants: dict[str, Constant]
    notes: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        return {
            "data": list(self.sources),
            "constants": {name: asdict(one) for name, one in self.constants.items()},
            "tests": [one.summary() for one in self.tests],
        }
