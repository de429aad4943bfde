"""A cell: PyBaMM electrochemistry, plus how it ages and what that rests on."""

import hashlib
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING, Any, Literal

from .record import Celsius, Fraction, NonNegative, Positive, Record
from .sei import SeiConstants

if TYPE_CHECKING:
    from .profile import Profile
    from .scenario import Scenario

ModelName = Literal["dfn", "spme", "spm"]

END_OF_LIFE_CAPACITY = 0.8
END_OF_LIFE_POWER = 0.7


class CycleLife(Record):
    """N(depth) = (depth / scale)^(-1 / exponent), depth as a fraction.

    The defaults are Hoke et al. 2011, section II-D, after Rosenkranz 2003.
    """

    scale: Positive = 145.71
    exponent: Positive = 0.6844

    def cycles(self, depth: Any) -> Any:
        return 1 / self.life_used(depth)

    def life_used(self, depth: Any) -> Any:
        return (depth / self.scale) ** (1 / self.exponent)


class CellThermal(Record):
    """One cell as a lump: its heat capacity and its conductance to ambient."""

    heat_capacity_j_per_k: Positive
    cooling_w_per_k: Positive


class Film(Record):
    """`fitted` means fitted to this cell's own resistance measurements, not to a single figure."""

    resistivity_ohm_m: NonNegative
    fitted: bool = False
    rmse_points: NonNegative | None = None
    basis: str = ""


class Evidence(Record):
    """The storage tests behind the SEI constants. Errors are in points of capacity."""

    conditions: int
    measurements: int
    temperature_c: tuple[Celsius, Celsius]
    soc: tuple[Fraction, Fraction]
    longest_days: Positive
    lowest_capacity: Positive
    rmse_points: NonNegative
    cross_validated_rmse_points: NonNegative | None = None
    excluded: tuple[str, ...] = ()
    outlying: tuple[str, ...] = ()
    unfixed: tuple[str, ...] = ()

    @property
    def tested(self) -> bool:
        """False if the law could pass through every measurement, so that its RMSE shows nothing."""
        return self.measurements > min(self.conditions, len(SeiConstants.model_fields))


class Cell(Record):
    """`base` names a PyBaMM parameter set, or is the path of a BPX file with this checksum.

    A cell with no `evidence` is uncalibrated. With no `film` or `thermal`, the reference derives
    them from the base.
    """

    name: str
    description: str = ""
    base: str
    base_sha256: str | None = None
    sources: tuple[str, ...] = ()
    caveats: tuple[str, ...] = ()
    sei: SeiConstants
    film: Film | None = None
    thermal: CellThermal | None = None
    cycle_life: CycleLife = CycleLife()
    evidence: Evidence | None = None

    def __hash__(self) -> int:
        return hash(self.fingerprint)

    @staticmethod
    def load(name: str | PathLike[str]) -> "Cell":
        """A bundled cell, a cell file, a PyBaMM parameter set or a BPX file."""
        from ..formats.cell_file import load_cell

        return load_cell(name)

    def save(self, path: str | PathLike[str]) -> None:
        from ..formats.cell_file import save_cell

        save_cell(self, path)

    def pybamm_model(self, model: ModelName = "dfn") -> Any:
        """An isothermal PyBaMM model with this package's SEI law and film resistance."""
        from ..reference.model import build_model

        return build_model(model)

    def pybamm_parameters(self) -> Any:
        """The `pybamm.ParameterValues` that go with `pybamm_model`."""
        from ..reference.health import complete_parameters

        return complete_parameters(self)

    def pybamm_experiment(self, profile: "Profile", scenario: "Scenario") -> Any:
        from ..reference.experiment import experiment

        return experiment(profile, scenario)

    @property
    def energy_wh(self) -> float:
        """The new cell's open-circuit energy between its voltage limits."""
        from ..reference.chemistry import chemistry_of

        return chemistry_of(self).energy_wh

    @property
    def resistance_calibrated(self) -> bool:
        return self.film is not None and self.film.fitted

    @cached_property
    def fingerprint(self) -> str:
        """Equal for cells that simulate alike, whatever they are called or wherever they are."""
        film = self.film and (self.film.resistivity_ohm_m, self.film.fitted)
        physics = (self.base_sha256 or self.base, self.sei, film, self.thermal)
        return hashlib.sha256(repr(physics).encode()).hexdigest()[:16]

    @property
    def warnings(self) -> tuple[str, ...]:
        if self.evidence is not None:
            return self.caveats
        return (
            f"The cell {self.name} is uncalibrated: its SEI constants are borrowed from lg-m50, so "
            "its life and ageing cost are not its own. Fit them with `echem-charge calibrate`.",
            *self.caveats,
        )

    def range_warnings(
        self, temperature_c: tuple[float, float], soc: tuple[float, float]
    ) -> tuple[str, ...]:
        """Say where a use of the cell leaves the range that its storage tests covered."""
        if self.evidence is None:
            return ()
        checks = (
            ("temperature", temperature_c, self.evidence.temperature_c, 0.5, "{:.0f} to {:.0f} C"),
            ("SOC", soc, self.evidence.soc, 0.01, "{:.2f} to {:.2f}"),
        )
        return tuple(
            f"The cell's {what} spans {form.format(*used)}, outside the {form.format(*covered)} "
            f"that {self.name} was calibrated on. Its ageing there is extrapolated."
            for what, used, covered, slack, form in checks
            if used[0] < covered[0] - slack or used[1] > covered[1] + slack
        )
