"""A cell: PyBaMM electrochemistry, plus how it ages and what that rests on."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING, Any, Literal, Self

from pydantic import Field, model_serializer, model_validator

from ..core.calls import public
from ..core.errors import InputError
from ..core.frozen import FrozenDict
from ..core.record import Record
from ..degradation.cycle_life import CycleLife
from ..degradation.mechanism import Mechanism
from ..degradation.mechanism_set import MechanismSet
from ..degradation.mechanisms.calendar_sei import NO_GROWTH, CalendarSei
from ..degradation.mechanisms.cracking import Cracking
from ..degradation.mechanisms.plating import Plating
from ..degradation.state import PLATED
from ..degradation.testing import Testing
from .attachment import Digest
from .caveats import SLACK_K, cold_caveats, coldest_safe_charge_c, standing_caveats
from .ensemble import REACTION_FACTORS, Constants, Spread
from .evidence import CyclingEvidence, Evidence, Identified, Range
from .fingerprint import FIRST_RELEASE, fingerprint_of
from .options import CYCLE_WEAR_OPTIONS, is_on, without_cycle_wear
from .parameter_fit import ParameterFit
from .tables import (
    TOP_LEVEL_TABLES,
    CellThermal,
    MechanismTables,
    PotentialCorrection,
    PybammOption,
    PybammParameter,
    Scaling,
    SeiResistance,
)

if TYPE_CHECKING:
    from ..usage.profile import Profile
    from ..usage.scenario import Scenario

ModelName = Literal["dfn", "spme", "spm"]

# Life ends at these shares of the new cell's capacity, or of its pulse power.
END_OF_LIFE_CAPACITY = 0.8
END_OF_LIFE_POWER = 0.7


class Cell(Record):
    """One lithium-ion cell: its electrochemistry, how it ages, and the tests behind both.

    A cell is immutable, tables and all. ``cell.replace(...)`` gives a checked copy. It ages either
    by our mechanisms, of which it may have any subset, or by PyBaMM's submodels with ``options``.

    Attributes
    ----------
    name, description : str
        How results call it, and a line about it.
    base : str
        A PyBaMM parameter set, or the path of a BPX file, whose checksum is ``base_sha256``.
    sources, caveats : tuple of str
        Credits, and warnings that every result carries.
    options : dict or None
        PyBaMM's model options, for a cell that ages by PyBaMM's submodels.
    parameters, functions, scaled : dict
        Changes to the base, by PyBaMM's names: numbers or tables; a digest of each Python
        function; and factors on rates.
    cathode_correction : PotentialCorrection or None
        What is added to the base cathode's open-circuit potential.
    sei, cycling, plating : Mechanism or None
        The constants of calendar ageing, of wear by cycling, and of lithium plating.
    extra_mechanisms : dict
        The constants of any other mechanism, by its name.
    film, thermal : record or None
        The SEI's resistance, and the cell as a thermal lump. Without them, the reference derives
        them from the base.
    cycle_life : CycleLife
        Stands in for wear by cycling where no mechanism gives it.
    testing : Testing or None
        What its ageing tests did to it besides ageing it, which is no part of its PyBaMM model.
    identified, evidence, cycling_evidence : record or None
        The range and errors of the cycler, storage and cycling tests that it was fitted to. With
        no ``evidence`` it is uncalibrated.
    spread : Spread or None
        The constants of its `ensemble`.
    parameter_fit : ParameterFit or None
        For a cell with ``options``, which of PyBaMM's parameters were fitted, and its `ensemble`.
    bundled : str or None
        Its fingerprint as it came from this package, if it did.

    Examples
    --------
    >>> cell = ec.Cell.load("lg-m50")
    >>> without_plating = cell.replace(plating=None)
    """

    name: str
    description: str = ""
    base: str
    base_sha256: Digest | None = None
    sources: tuple[str, ...] = ()
    caveats: tuple[str, ...] = ()
    options: dict[str, PybammOption] | None = None
    parameters: dict[str, PybammParameter] = Field(default_factory=FrozenDict)
    functions: dict[str, Digest] = Field(default_factory=FrozenDict)
    scaled: dict[str, Scaling] = Field(default_factory=FrozenDict)
    cathode_correction: PotentialCorrection | None = None
    identified: Identified | None = None
    sei: CalendarSei | None = None
    cycling: Cracking | None = None
    plating: Plating | None = None
    extra_mechanisms: MechanismTables = Field(default_factory=FrozenDict)
    film: SeiResistance | None = None
    thermal: CellThermal | None = None
    cycle_life: CycleLife = CycleLife()
    testing: Testing | None = None
    evidence: Evidence | None = None
    cycling_evidence: CyclingEvidence | None = None
    spread: Spread | None = None
    parameter_fit: ParameterFit | None = None
    bundled: str | None = None

    @model_validator(mode="after")
    def _ages_in_one_way(self) -> Self:
        if self.options is None and not self.mechanisms:
            raise ValueError("sei is missing; add it, or options for PyBaMM's own ageing")
        if self.options is not None and (self.mechanisms or self.film):
            raise ValueError(
                "options makes it age by PyBaMM's submodels, and sei, cycling, plating and film "
                "are for our own laws. Drop one or the other"
            )
        if self.parameter_fit and self.options is None:
            raise ValueError("parameter_fit is for a cell with options. Drop it")
        return self

    @model_serializer(mode="wrap")
    def _without_empty_extras(self, serialize: Any) -> Any:
        """A cell with none of the later tables is stored just as released files have it."""
        data = serialize(self)
        for field in ("extra_mechanisms", "cathode_correction", "testing", "parameter_fit"):
            if not getattr(self, field):
                data.pop(field, None)
        return data

    def __eq__(self, other: object) -> bool:
        """Compare all but ``bundled``: where a cell came from is no part of it."""
        if not isinstance(other, Cell):
            return False
        return self.model_dump(exclude={"bundled"}) == other.model_dump(exclude={"bundled"})

    def __hash__(self) -> int:
        return hash(self.fingerprint)

    @staticmethod
    @public
    def load(name: str | PathLike[str]) -> "Cell":
        """Load a cell.

        Parameters
        ----------
        name : str or path
            A bundled cell such as ``"lg-m50"``, a cell file, a PyBaMM parameter set or a BPX file.
            The last two borrow their ageing constants, and every result says so.

        Returns
        -------
        Cell

        Raises
        ------
        InputError
            If there is no such cell, or its file is faulty.
        """
        from ..formats.cell_file import load_cell

        return load_cell(name)

    @staticmethod
    @public
    def from_pybamm(
        values: Any, options: Mapping[str, Any] | None = None, *, name: str | None = None
    ) -> "Cell":
        """Make a cell that ages by PyBaMM's own submodels.

        Parameters
        ----------
        values : pybamm.ParameterValues
            They are captured as they are now, with all that their functions read.
        options : dict, optional
            PyBaMM's model options, which choose the submodels.
        name : str, optional
            How results call the cell.

        Returns
        -------
        Cell

        Raises
        ------
        InputError
            If PyBaMM cannot build a lithium-ion full cell from them.

        Examples
        --------
        >>> values = pybamm.ParameterValues("OKane2022")
        >>> cell = ec.Cell.from_pybamm(values, {"SEI": "solvent-diffusion limited"})
        """
        from ..reference.own_model import from_pybamm

        return from_pybamm(values, options, name)

    @public
    def save(self, path: str | PathLike[str]) -> None:
        """Write the cell as a TOML file that `load` reads.

        Parameters
        ----------
        path : str or path
            Where to write it. A BPX base is named relative to this.

        Raises
        ------
        InputError
            If a parameter is a Python function, which no file can hold.
        """
        from ..formats.cell_file import save_cell

        save_cell(self, path)

    @public
    def pybamm_model(self, model: ModelName = "dfn", thermal: str | None = None) -> Any:
        """Build a PyBaMM model with all the cell's ageing, for a plain ``pybamm.Simulation``.

        Parameters
        ----------
        model : {"dfn", "spme", "spm"}
            Which of PyBaMM's lithium-ion models.
        thermal : {"isothermal", "lumped"}, optional
            With ``"lumped"`` the cell's own losses heat it. By default it is isothermal, unless
            its options say otherwise.

        Returns
        -------
        pybamm.lithium_ion.BaseModel
        """
        from ..reference.model import build_model

        return build_model(self, model, thermal)

    def pybamm_parameters(self) -> Any:
        """Return new ``pybamm.ParameterValues`` that go with `pybamm_model`."""
        from ..reference.simulator import complete_parameters

        return complete_parameters(self)

    @public
    def pybamm_experiment(self, profile: "Profile", scenario: "Scenario") -> Any:
        """Return a profile as a ``pybamm.Experiment``, for one cell of the scenario's pack."""
        from ..reference.experiment import experiment

        return experiment(profile, scenario)

    @property
    def energy_wh(self) -> float:
        """The new cell's open-circuit energy between its voltage limits."""
        from ..reference.chemistry import chemistry_of

        return chemistry_of(self).energy_wh

    @property
    def changes_to_base(self) -> list[list[Any]]:
        """How its PyBaMM model and parameters differ from the base's, as sorted pairs."""
        tables = (self.options or {}, self.parameters, self.functions, self.scaled)
        changes: list[list[Any]] = [sorted(table.items()) for table in tables]
        if self.cathode_correction is not None:
            changes.append(sorted(self.cathode_correction))
        return changes

    @cached_property
    def fingerprint(self) -> str:
        """A digest that is equal for cells that simulate alike, whatever they are called."""
        return fingerprint_of(self)

    def succeeds(self, other: "Cell") -> bool:
        """Tell whether this is a bundled cell, and the other is that cell before a refit."""
        if self.bundled != self.fingerprint or other.name != self.name:
            return False
        was_bundled = other.fingerprint in (other.bundled, FIRST_RELEASE.get(self.name))
        return was_bundled and other.fingerprint != self.fingerprint

    # How it ages

    @cached_property
    def mechanisms(self) -> MechanismSet:
        """All of our mechanisms that it has."""
        top_level = [getattr(self, table) for table in TOP_LEVEL_TABLES]
        present = [mechanism for mechanism in top_level if mechanism is not None]
        return MechanismSet([*present, *self.extra_mechanisms.values()])

    def with_mechanisms(self, mechanisms: Iterable[Mechanism], **changes: Any) -> "Cell":
        """Return a copy that has these mechanisms and no others, with any other fields changed."""
        by_table = {mechanism.table: mechanism for mechanism in mechanisms}
        for table in TOP_LEVEL_TABLES:
            changes[table] = by_table.pop(table, None)
        return self.replace(extra_mechanisms=by_table, **changes)

    @property
    def ages_by_pybamm(self) -> bool:
        """Whether it ages by PyBaMM's own submodels, and not by our mechanisms."""
        return self.options is not None

    def require_our_mechanisms(self) -> None:
        """Refuse a cell that ages by PyBaMM's submodels, for work that needs our laws."""
        if self.ages_by_pybamm:
            raise InputError(
                f"This needs a cell with our own SEI law, and {self.name} ages by PyBaMM's "
                "submodels. Use a bundled cell, or one from `echem-charge calibrate`."
            )

    def _has_option(self, name: str) -> bool:
        return is_on((self.options or {}).get(name))

    @property
    def is_isothermal(self) -> bool:
        """Whether its own options have no thermal model."""
        return (self.options or {}).get("thermal", "isothermal") == "isothermal"

    @property
    def plates(self) -> bool:
        """Whether its model loses lithium by plating."""
        return self.mechanisms.changes(PLATED) or self._has_option("lithium plating")

    @property
    def has_cycle_wear(self) -> bool:
        """Whether it wears other than by calendar ageing. If not, `cycle_life` stands in."""
        return bool(self.mechanisms.cycle_wear) or any(map(self._has_option, CYCLE_WEAR_OPTIONS))

    @property
    def has_unmapped_wear(self) -> bool:
        """Whether it wears by cycling through PyBaMM's submodels, whose laws no map holds."""
        return self.ages_by_pybamm and self.has_cycle_wear

    @property
    def wears(self) -> bool:
        """Whether it has any way to age at all."""
        return bool(self.mechanisms) or self._has_option("SEI") or self.has_cycle_wear

    @cached_property
    def calendar_only(self) -> "Cell":
        """The same cell with calendar ageing alone."""
        if not self.has_cycle_wear:
            return self
        if self.options is not None:
            return self.replace(options=without_cycle_wear(self.options), parameter_fit=None)
        return self.with_mechanisms(self.mechanisms.calendar or [NO_GROWTH], cycling_evidence=None)

    @property
    def is_calibrated(self) -> bool:
        """Whether its ageing was fitted to tests."""
        return self.evidence is not None or self.parameter_fit is not None

    @property
    def resistance_calibrated(self) -> bool:
        """Whether its resistance growth was fitted, so that loss of power can end its life."""
        return self.film is not None and self.film.fitted

    @property
    def check_up_cycles(self) -> float:
        """The full cycles that each check-up of its ageing tests was taken to be."""
        return self.testing.check_up_cycles if self.testing else 0.0

    # Its ensemble

    @property
    def constants(self) -> Constants:
        """All that the members of its ensemble may differ in, as it has them itself."""
        of_testing = self.testing.constants if self.testing else {}
        return self.mechanisms.constants | of_testing | dict.fromkeys(REACTION_FACTORS, 1.0)

    @cached_property
    def ensemble_mechanisms(self) -> MechanismSet:
        """Its mechanisms, and at no rate any that its fit left out but ensemble members have."""
        if not (self.spread and self.has_ensemble and self.mechanisms.cycle_wear):
            return self.mechanisms
        return MechanismSet([*self.mechanisms, *self.spread.dormant_mechanisms])

    @property
    def has_ensemble(self) -> bool:
        """Whether it has an ensemble that was made for its present constants."""
        if self.parameter_fit:
            return self.parameter_fit.is_that_of(self)
        if self.spread is None or not self.mechanisms:
            return False
        return self.constants.items() <= self.spread.centre.items()

    def with_constants(self, constants: Constants, name: str) -> "Cell":
        """Return the cell with an ensemble member's constants, under a new name."""
        scaled = dict(self.scaled)
        for factor_name, parameter in REACTION_FACTORS.items():
            scaling = scaled.get(parameter, Scaling())
            scaled[parameter] = scaling.replace(factor=scaling.factor * constants[factor_name])
        mechanisms = [kind.from_constants(constants) for kind in self.ensemble_mechanisms]
        return self.with_mechanisms(
            [mechanism for mechanism in mechanisms if not mechanism.is_dormant],
            name=name,
            scaled=scaled,
            testing=self.testing and self.testing.with_constants(constants),
            spread=None,
            bundled=None,
        )

    @property
    def ensemble(self) -> tuple["Cell", ...]:
        """Equally likely cells, whose spread is what its tests leave open. It may be empty."""
        if self.parameter_fit and self.has_ensemble:
            return self.parameter_fit.ensemble_of(self)
        if not (self.spread and self.has_ensemble):
            return ()
        return tuple(
            self.with_constants(constants, f"{self.name} member {number}")
            for number, constants in enumerate(self.spread.member_constants, 1)
        )

    # Where it can be trusted

    @property
    def warnings(self) -> tuple[str, ...]:
        """What every result for this cell must say."""
        return standing_caveats(self)

    @property
    def coldest_charge_c(self) -> float:
        """Below this no charge is called safe, because the anode's potential is only a guess."""
        return coldest_safe_charge_c(self)

    def is_trusted_at(self, charged_c: float) -> bool:
        """Tell whether its anode potential can be trusted in a charge at this temperature."""
        return charged_c >= self.coldest_charge_c - SLACK_K

    def cold_warnings(self, charged_c: float) -> tuple[str, ...]:
        """Say if a charge at this temperature is colder than the cell was checked at."""
        return cold_caveats(self, charged_c)

    def range_warnings(self, temperature_c: Range, soc: Range) -> tuple[str, ...]:
        """Say where a use, given by its lowest and highest values, leaves the storage tests."""
        if self.evidence is None:
            return ()
        return self.evidence.range_warnings(self.name, temperature_c, soc)

    def cycling_warnings(self, temperature_c: Range, soc: Range, c_rate: Range) -> tuple[str, ...]:
        """Say where such a use leaves the cycling tests. A positive C-rate charges."""
        if self.cycling_evidence is None or not (self.mechanisms.cycle_wear or self.parameter_fit):
            return ()
        return self.cycling_evidence.range_warnings(self.name, temperature_c, soc, c_rate)
