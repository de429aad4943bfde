"""What a calibration found."""

from dataclasses import asdict, dataclass, field
from typing import Any

from ..cell.cell import Cell
from ..core.versions import RESULT_FORMAT, versions
from .cycler.result import Identification
from .cycling.result import CyclingFit
from .ensemble.result import Ensemble
from .joint.selection import TermChoice
from .own_model.result import OwnModelFit
from .storage.result import Condition, Constant, Estimate, StorageLife


@dataclass(frozen=True, eq=False)
class Calibration:
    """What `calibrate` found. A part is empty where its kind of data was not given.

    Attributes
    ----------
    cell : Cell
        The fitted cell, with its ensemble.
    source : str
        The file of storage tests.
    conditions : tuple of Condition
        Each storage series beside the fitted cell on PyBaMM.
    constants : dict
        The estimate of each constant of calendar ageing, or of each of PyBaMM's parameters.
    storage_life : tuple of StorageLife
        The years to 80% capacity at a few temperatures and SOCs.
    charging_factor : Estimate or None
        How much faster the SEI grows with the anode at 0 V than at rest, at SOC 0.5 and 25 C.
    closed_form_gap_points : float or None
        The most that the fit's fast forecast and PyBaMM differ at rest, in points of capacity.
    notes : tuple of str
        Warnings for whoever calibrates.
    electrochemistry, cycling, ensemble
        What the cycler files and the cycling tests gave, and how the error bars were made.
    terms : tuple of TermChoice
        Each optional term of the laws, and whether the left-out tests kept it.
    testing : dict
        The estimate of each constant of the overhang, and of any fitted loss at check-ups.
    own_model : OwnModelFit or None
        What else a fit of PyBaMM's own parameters found.
    """

    cell: Cell
    source: str = ""
    conditions: tuple[Condition, ...] = ()
    constants: dict[str, Constant] = field(default_factory=dict)
    storage_life: tuple[StorageLife, ...] = ()
    charging_factor: Estimate | None = None
    closed_form_gap_points: float | None = None
    notes: tuple[str, ...] = ()
    electrochemistry: Identification | None = None
    cycling: CyclingFit | None = None
    ensemble: Ensemble | None = None
    terms: tuple[TermChoice, ...] = ()
    testing: dict[str, Constant] = field(default_factory=dict)
    own_model: OwnModelFit | None = None

    @property
    def warnings(self) -> tuple[str, ...]:
        """The notes, and then what every result for the cell will say."""
        return (*self.notes, *self.cell.warnings)

    def to_dict(self) -> dict[str, Any]:
        """Return it as plain data."""
        return {
            "format_version": RESULT_FORMAT,
            "cell": self.cell.model_dump(mode="json"),
            "data": self.source,
            "electrochemistry": self.electrochemistry and self.electrochemistry.to_dict(),
            "cycling": self.cycling and self.cycling.to_dict(),
            "ensemble": self.ensemble and asdict(self.ensemble),
            "constants": {name: asdict(constant) for name, constant in self.constants.items()},
            "terms": [asdict(choice) for choice in self.terms],
            "testing": {name: asdict(constant) for name, constant in self.testing.items()},
            "own_model": self.own_model and self.own_model.to_dict(),
            "conditions": [condition.summary() for condition in self.conditions],
            "storage_life": [asdict(life) for life in self.storage_life],
            "charging_factor": self.charging_factor and asdict(self.charging_factor),
            "closed_form_gap_points": self.closed_form_gap_points,
            "warnings": list(self.warnings),
            "versions": versions(),
        }
