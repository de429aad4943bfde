"""A cell: PyBaMM electrochemistry, plus how it ages and what that rests on."""

import hashlib
import math
import re
from collections.abc import Mapping
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from ..core.calls import public
from ..core.errors import InputError
from ..core.record import NonNegative, Number, Positive, Record
from ..degradation.cycling import CyclingConstants, PlatingConstants
from ..degradation.sei import BORROWED, SeiConstants
from .attachment import Digest
from .ensemble import LAWS, SPLIT, Row, Spread, part_of
from .evidence import CyclingEvidence, Evidence, Identified, Span

if TYPE_CHECKING:
    from ..usage.profile import Profile
    from ..usage.scenario import Scenario

ModelName = Literal["dfn", "spme", "spm"]

END_OF_LIFE_CAPACITY = 0.8
END_OF_LIFE_POWER = 0.7

_CYCLE_WEAR_OPTIONS = ("lithium plating", "loss of active material", "SEI on cracks")
_SERVING_OPTIONS = (
    "lithium plating porosity change",
    "particle mechanics",
    "stress-induced diffusion",
)
# The fingerprints of the cells that were bundled before a cell said that it was.
_FIRST_RELEASE = {
    "lg-m50": "b3754d5417f6571c",
    "lfp": "dcc81d956d76af9c",
    "nca": "5be20b87c628c7be",
}
_COLD_C, _BEYOND_TESTS_K = 10.0, 10.0
_OFF = {"none", "false", "constant"}


def _option(value: Any) -> Any:
    """PyBaMM wants tuples, and a file gives lists."""
    if isinstance(value, list | tuple):
        return tuple(map(_option, value))
    if isinstance(value, bool):
        return str(value).lower()
    if not isinstance(value, str | int):
        raise ValueError(f"must be text, or a pair for the two electrodes, not {value!r}")
    return value


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value)


def _parameter(value: Any) -> Any:
    if _is_number(value):
        return float(value)
    if isinstance(value, list | tuple) and len(value) == 2:
        x, y = (tuple(one) if isinstance(one, list | tuple) else () for one in value)
        if len(x) == len(y) > 1 and all(map(_is_number, x + y)):
            return tuple(map(float, x)), tuple(map(float, y))
    raise ValueError(f"must be a number, or a table as [[x, ...], [y, ...]], not {value!r:.60}")


class CycleLife(Record):
    """N(depth) = (depth / scale)^(-1 / exponent), depth as a fraction.

    The defaults are Hoke et al. 2011, section II-D, after Rosenkranz 2003.
    """

    scale: Positive = 145.71
    exponent: Positive = 0.6844

    @classmethod
    def through(cls, depth: float, life_used: float, power: float) -> Self:
        """The curve on which a cycle of this depth uses this life, which goes as depth ^ power."""
        return cls(scale=depth / life_used ** (1 / power), exponent=1 / power)

    def cycles(self, depth: Any) -> Any:
        return 1 / self.life_used(depth)

    def life_used(self, depth: Any) -> Any:
        return (depth / self.scale) ** (1 / self.exponent)


class CellThermal(Record):
    """One cell as a lump: its heat capacity and its conductance to ambient."""

    heat_capacity_j_per_k: Positive
    cooling_w_per_k: Positive


class Scaling(Record):
    """A factor on one of the base's rates, and an activation energy that is added to its own.

    A particle's diffusivity is also multiplied by (0.01 + 1.98 stoichiometry) ^ exponent.
    """

    factor: Positive = 1.0
    activation_j_per_mol: Number = 0.0
    exponent: Number = 0.0


class Film(Record):
    """`fitted` means fitted to this cell's own resistance measurements, not to a single figure."""

    resistivity_ohm_m: NonNegative
    fitted: bool = False
    rmse_points: NonNegative | None = None
    basis: str = ""


class Cell(Record):
    """`base` names a PyBaMM parameter set, or is the path of a BPX file with this checksum.

    `parameters` and `scaled` change the base, and `functions` holds a digest of each change that is
    Python code. It ages by our laws with the constants `sei`, `cycling` and `plating`, or by
    PyBaMM's submodels with `options`. A cell with no `evidence` is uncalibrated. With no `film` or
    `thermal`, the reference derives them from the base. `bundled` is its fingerprint as it came
    from this package. `spread` holds its `ensemble`.
    """

    name: str
    description: str = ""
    base: str
    base_sha256: Digest | None = None
    sources: tuple[str, ...] = ()
    caveats: tuple[str, ...] = ()
    options: dict[str, Annotated[Any, AfterValidator(_option)]] | None = None
    parameters: dict[str, Annotated[Any, AfterValidator(_parameter)]] = Field(default_factory=dict)
    functions: dict[str, Digest] = Field(default_factory=dict)
    scaled: dict[str, Scaling] = Field(default_factory=dict)
    identified: Identified | None = None
    sei: SeiConstants | None = None
    cycling: CyclingConstants | None = None
    plating: PlatingConstants | None = None
    film: Film | None = None
    thermal: CellThermal | None = None
    cycle_life: CycleLife = CycleLife()
    evidence: Evidence | None = None
    cycling_evidence: CyclingEvidence | None = None
    spread: Spread | None = None
    bundled: str | None = None

    @model_validator(mode="after")
    def _one_law(self) -> Self:
        if self.options is None and self.sei is None:
            raise ValueError("sei is missing; add it, or options for PyBaMM's own ageing")
        if self.options is not None and (self.sei or self.film or self.cycling):
            raise ValueError(
                "options makes it age by PyBaMM's submodels, and sei, cycling and film are for "
                "our own laws. Drop one or the other"
            )
        if self.plating and not self.cycling:
            raise ValueError("plating goes with cycling; add that, or drop it")
        return self

    def __eq__(self, other: object) -> bool:
        """Where a cell came from is no part of it."""
        plain = {"bundled"}
        return isinstance(other, Cell) and self.model_dump(exclude=plain) == other.model_dump(
            exclude=plain
        )

    def __hash__(self) -> int:
        return hash(self.fingerprint)

    @staticmethod
    @public
    def load(name: str | PathLike[str]) -> "Cell":
        """A bundled cell, a cell file, a PyBaMM parameter set or a BPX file."""
        from ..formats.cell_file import load_cell

        return load_cell(name)

    @staticmethod
    @public
    def from_pybamm(
        values: Any, options: Mapping[str, Any] | None = None, *, name: str | None = None
    ) -> "Cell":
        """A cell that ages by PyBaMM's submodels, with these `ParameterValues` and options."""
        from ..reference.own_model import from_pybamm

        return from_pybamm(values, options, name)

    @public
    def save(self, path: str | PathLike[str]) -> None:
        from ..formats.cell_file import save_cell

        save_cell(self, path)

    @public
    def pybamm_model(self, model: ModelName = "dfn", thermal: str | None = None) -> Any:
        """A PyBaMM model with the cell's ageing. With `thermal="lumped"` its losses heat it."""
        from ..reference.model import build_model

        return build_model(self, model, thermal)

    def pybamm_parameters(self) -> Any:
        """The `pybamm.ParameterValues` that go with `pybamm_model`."""
        from ..reference.simulator import complete_parameters

        return complete_parameters(self)

    @public
    def pybamm_experiment(self, profile: "Profile", scenario: "Scenario") -> Any:
        from ..reference.experiment import experiment

        return experiment(profile, scenario)

    @property
    def energy_wh(self) -> float:
        """The new cell's open-circuit energy between its voltage limits."""
        from ..reference.chemistry import chemistry_of

        return chemistry_of(self).energy_wh

    @property
    def ages_by_pybamm(self) -> bool:
        """Whether it ages by PyBaMM's own submodels, and not by our mechanisms."""
        return self.options is not None

    @property
    def law(self) -> SeiConstants:
        """The SEI constants, for work that only our own law can do."""
        if self.sei is None:
            raise InputError(
                f"This needs a cell with our own SEI law, and {self.name} ages by PyBaMM's "
                "submodels. Use a bundled cell, or one from `echem-charge calibrate`."
            )
        return self.sei

    @cached_property
    def constants(self) -> Row:
        """All that a member of its ensemble may differ in."""
        laws = (getattr(self, law) or () for law in LAWS)
        return {name: one for law in laws for name, one in law} | dict.fromkeys(SPLIT, 1.0)

    @property
    def has_ensemble(self) -> bool:
        """One that was made for other constants says nothing of these."""
        return bool(
            self.sei and self.spread and self.constants.items() <= self.spread.centre.items()
        )

    def with_constants(self, row: Row, name: str) -> "Cell":
        changes: dict[str, Any] = {law: part_of(row, law) for law in LAWS if getattr(self, law)}
        scaled = dict(self.scaled)
        for factor, parameter in SPLIT.items():
            was = scaled.get(parameter, Scaling())
            scaled[parameter] = was.replace(factor=was.factor * row[factor])
        return self.replace(name=name, scaled=scaled, spread=None, bundled=None, **changes)

    @property
    def ensemble(self) -> tuple["Cell", ...]:
        """Equally likely cells, whose spread is what its tests leave open. It may have none."""
        if not (self.spread and self.has_ensemble):
            return ()
        rows = enumerate(self.spread.rows[: len(self.spread.members)], 1)
        return tuple(self.with_constants(row, f"{self.name} member {at}") for at, row in rows)

    def _uses(self, option: str) -> bool:
        return bool(set(re.findall(r"'(.*?)'", repr((self.options or {}).get(option)))) - _OFF)

    @property
    def plates(self) -> bool:
        return self.plating is not None or self._uses("lithium plating")

    @property
    def has_cycle_wear(self) -> bool:
        """Whether it has a mechanism besides SEI growth. If not, a cycle-life curve stands in."""
        return self.cycling is not None or any(map(self._uses, _CYCLE_WEAR_OPTIONS))

    @property
    def wears(self) -> bool:
        return self.sei is not None or self._uses("SEI") or self.has_cycle_wear

    @cached_property
    def calendar_only(self) -> "Cell":
        """The same cell with no other mechanism."""
        if not self.has_cycle_wear:
            return self
        if self.cycling:
            return self.replace(cycling=None, plating=None, cycling_evidence=None)
        dropped = (*_CYCLE_WEAR_OPTIONS, *_SERVING_OPTIONS)
        kept = {name: value for name, value in (self.options or {}).items() if name not in dropped}
        return self.replace(options=kept)

    @property
    def resistance_calibrated(self) -> bool:
        return self.film is not None and self.film.fitted

    @property
    def own(self) -> list[list[Any]]:
        """How its PyBaMM model and parameters differ from the base's."""
        tables = (self.options or {}, self.parameters, self.functions, self.scaled)
        return [sorted(one.items()) for one in tables]

    def succeeds(self, other: "Cell") -> bool:
        """Whether this is a bundled cell, and the other is that cell before it was refitted."""
        released = _FIRST_RELEASE.get(self.name) == other.fingerprint
        was = other.name == self.name and (released or other.bundled == other.fingerprint)
        return was and self.bundled == self.fingerprint != other.fingerprint

    @cached_property
    def fingerprint(self) -> str:
        """Equal for cells that simulate alike, whatever they are called or wherever they are."""
        film = self.film and (self.film.resistivity_ohm_m, self.film.fitted)
        physics: tuple[Any, ...] = (self.base_sha256 or self.base, self.sei, film, self.thermal)
        physics += (self.own,) * any(self.own) + (self.cycling, self.plating) * bool(self.cycling)
        return hashlib.sha256(repr(physics).encode()).hexdigest()[:16]

    @property
    def warnings(self) -> tuple[str, ...]:
        if self.spread and not self.has_ensemble:
            said = (
                f"The constants of {self.name} are not those that its ensemble was made for, so "
                "its error is unknown. Calibrate it again, or drop its spread."
            )
            return (said, *self.replace(spread=None).warnings)
        if self.evidence is not None:
            return self.caveats
        if self.sei is None:
            return (
                f"The cell {self.name} ages by PyBaMM's submodels, with constants that were not "
                "checked against data here. PyBaMM's stock values are placeholders.",
                *self.caveats,
            )
        if self.sei != BORROWED:
            return (
                f"The cell {self.name} has no evidence: its file records no tests behind its SEI "
                "constants, so nothing checks their range.",
                *self.caveats,
            )
        return (
            f"The cell {self.name} is uncalibrated: its SEI constants are borrowed from lg-m50, so "
            "its life and ageing cost are not its own. Fit them with `echem-charge calibrate`.",
            *self.caveats,
        )

    def is_trusted_at(self, charged_c: float) -> bool:
        return charged_c >= self.coldest_charge_c - 0.5

    @property
    def coldest_charge_c(self) -> float:
        """Below this no charge is called safe, because the anode's potential is only a guess."""
        tested_c = self.identified.temperature_c[0] if self.identified else math.inf
        return min(tested_c - _BEYOND_TESTS_K, 0.0)

    def cold_warnings(self, charged_c: float) -> tuple[str, ...]:
        tested_c = self.identified.temperature_c[0] if self.identified else math.inf
        if charged_c >= min(tested_c, _COLD_C) - 0.5:
            return ()
        why = (
            f"{self.name} was checked against a cycler only down to {tested_c:.0f} C"
            if self.identified
            else f"the base of {self.name} was not checked in the cold, and may hardly feel it"
        )
        if self.is_trusted_at(charged_c):
            return (f"At {charged_c:.0f} C the anode margin may be overstated: {why}.",)
        return (
            f"A charge at {charged_c:.0f} C cannot be called safe, whatever the anode margin: "
            f"{why}. Warm the battery to {self.coldest_charge_c:.0f} C, or calibrate on colder "
            "cycler tests.",
        )

    def range_warnings(self, temperature_c: Span, soc: Span) -> tuple[str, ...]:
        """Say where a use of the cell leaves the range that its storage tests covered."""
        return self.evidence.left_by(self.name, temperature_c, soc) if self.evidence else ()

    def cycling_warnings(self, temperature_c: Span, soc: Span, c_rate: Span) -> tuple[str, ...]:
        """The same for its cycling tests, with the lowest and highest C-rate. Positive charges."""
        tested = self.cycling and self.cycling_evidence
        return tested.left_by(self.name, temperature_c, soc, c_rate) if tested else ()
