"""A scenario: a battery, a charger, one plugged-in session and a tariff.

The window is the time from plug-in to plug-out, which is cut into slots of one power each. The day
is the window, then a drive back to the starting SOC, then rest. It repeats for the pack's life.
"""

from collections.abc import Mapping
from functools import cached_property
from os import PathLike
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from ..cell.cell import Cell
from ..core.calls import public
from ..core.errors import InputError
from ..core.frozen import read_only
from ..core.record import Fraction, NonNegative, Number, Positive, Record
from ..core.series import Series
from ..core.units import SECONDS_PER_HOUR, Array
from ..degradation.cycle_life import CycleLife
from .charger import Charger
from .limits import check_pack_power
from .session import Session
from .tariff import Prices, Tariff
from .thermal import LUMPED, ImposedThermal, ThermalModel
from .weather import Weather

_LOWEST_STATE_OF_HEALTH = 0.6
# An imposed rise that takes the cell past this was most likely given in the wrong unit.
_HOTTEST_IMPOSED_C = 100


def _check_state_of_health(value: float) -> float:
    if value < _LOWEST_STATE_OF_HEALTH:
        raise ValueError(
            f"{value:g} is below {_LOWEST_STATE_OF_HEALTH}, where SEI growth no longer describes "
            "a cell"
        )
    return value


Health = Annotated[Fraction, AfterValidator(_check_state_of_health)]


class Battery(Record):
    """The pack, as identical cells at one temperature: a scenario's ``[battery]`` table.

    Attributes
    ----------
    cell : Cell
        May be given as anything that `Cell.load` takes: a bundled cell's name, a cell file, a
        PyBaMM parameter set or a BPX file.
    energy_kwh : float
        The new pack's open-circuit energy between its voltage limits. It sets the number of cells.
    price : float
        The cost of replacing the pack, in the tariff's currency.
    state_of_health : float
        The capacity that is left, as a share of new, from 0.6 to 1. Life still counts from new.
    anode_margin_mv : float
        Plans keep the anode this far above lithium's potential, to guard against plating.
    cycle_life : CycleLife or None
        A curve of cycles to end of life against depth. It replaces the cell's own wear by cycling
        and plating.
    """

    cell: Cell
    energy_kwh: Annotated[Positive, Field(le=100_000)]
    price: NonNegative
    state_of_health: Health = 1.0
    anode_margin_mv: Annotated[Number, Field(ge=-1000, le=200)] = 20.0
    cycle_life: CycleLife | None = None

    @field_validator("cell", mode="before")
    @classmethod
    def _named(cls, value: Any) -> Any:
        """Load a cell that is given by its name or path."""
        return Cell.load(value) if isinstance(value, str | PathLike) else value

    @property
    def ageing_cell(self) -> Cell:
        """The cell as the reference ages it: by the calendar only, if there is a curve."""
        return self.cell.calendar_only if self.cycle_life else self.cell

    @property
    def present_kwh(self) -> float:
        """The energy that it holds at its state of health."""
        return self.energy_kwh * self.state_of_health


class Thermal(Record):
    """What sets the cells' temperature: a scenario's ``[thermal]`` table.

    Attributes
    ----------
    rise_k_per_kw : float or None
        With None, each cell is one lump that its own losses heat and the air cools. A number
        imposes Hoke's law instead: the cell is this far above ambient for each kW of the pack's
        power, in either direction. 0 holds it at ambient.
    """

    rise_k_per_kw: NonNegative | None = None

    @property
    def model(self) -> ThermalModel:
        """The thermal model that these keys describe."""
        if self.rise_k_per_kw is None:
            return LUMPED
        return ImposedThermal(self.rise_k_per_kw)


def parse_pack(battery: Any, thermal: Any) -> tuple[Battery, Thermal]:
    """Check a ``[battery]`` and any ``[thermal]`` table that were given without a scenario.

    Raises
    ------
    InputError
        With the key that is at fault.
    """
    tables = _PackTables.parse({"battery": battery, "thermal": thermal or Thermal()})
    return tables.battery, tables.thermal


class _PackTables(Record):
    battery: Battery
    thermal: Thermal


class Scenario(Record):
    """Everything about one night's charge: the pack, the charger, the stay and the prices.

    Its fields are the tables of a scenario file. It is immutable, and `replace` gives a checked
    copy. Use `from_file` or `from_dict` to have the price and weather files that it names read.

    Attributes
    ----------
    battery : Battery
        The cell, and the pack's energy, price and state of health.
    thermal : Thermal
        What sets the cells' temperature. By default their own losses heat them.
    charger : Charger
        The limits on power at the grid, and the efficiency.
    session : Session
        When the car is plugged in, its SOC at each end, and the air temperature.
    tariff : Tariff
        What import costs and export earns.

    Raises
    ------
    InputError
        If a key is unknown, missing or out of range, or the prices or the weather do not cover the
        window. The message names the key.

    Examples
    --------
    >>> import echem_charge as ec
    >>> scenario = ec.Scenario(
    ...     battery={"cell": "lg-m50", "energy_kwh": 60, "price": 8000},
    ...     charger={"max_kw": 11},
    ...     session={
    ...         "plug_in": "2026-03-02T19:00+01:00",
    ...         "plug_out": "2026-03-03T07:00+01:00",
    ...         "soc_start": 0.3,
    ...         "soc_target": 0.8,
    ...         "ambient_c": 20,
    ...     },
    ...     tariff={"price_per_kwh": 0.28},
    ... )
    >>> scenario.replace(session={"ambient_c": 5}).session.ambient_c
    5.0
    """

    battery: Battery
    thermal: Thermal = Thermal()
    charger: Charger
    session: Session
    tariff: Tariff

    @model_validator(mode="after")
    def _check_tables_together(self) -> Self:
        """Refuse prices or weather that miss part of the window, and powers beyond the pack."""
        try:
            _ = self.prices
        except InputError as error:
            raise ValueError(f"tariff: {error}") from None
        try:
            _ = self.session.ambient
        except InputError as error:
            raise ValueError(f"session.weather: {error}") from None
        check_pack_power("charger.max_kw", self.charger.max_kw, self.battery.energy_kwh)
        check_pack_power("charger.export_kw", self.charger.export_kw, self.battery.energy_kwh)
        if self.hottest_imposed_c > _HOTTEST_IMPOSED_C:
            raise ValueError(
                f"thermal.rise_k_per_kw: at full power the cell would be at "
                f"{self.hottest_imposed_c:.0f} C. Lower it; Hoke's 0.002 K/W is 2 K/kW"
            )
        return self

    @staticmethod
    @public
    def from_file(path: str | PathLike[str]) -> "Scenario":
        """Read a TOML scenario, with the cell, price and weather files that it names.

        Parameters
        ----------
        path : str or path
            The scenario file. Paths inside it are relative to its folder.

        Returns
        -------
        Scenario

        Raises
        ------
        InputError
            If a file cannot be read or holds a bad value. The message names the file and the key.

        Examples
        --------
        >>> scenario = ec.Scenario.from_file("night.toml")  # doctest: +SKIP
        """
        from ..formats.scenario_file import read_scenario

        return read_scenario(path)

    @staticmethod
    @public
    def from_dict(data: Mapping[str, Any]) -> "Scenario":
        """Build a scenario from plain data, and read the files that it names.

        Parameters
        ----------
        data : mapping
            The tables of a scenario file, or the ``scenario`` of a stored result. Paths inside it
            are relative to the working directory.

        Returns
        -------
        Scenario

        Raises
        ------
        InputError
            If a key is unknown, missing or out of range, or a file cannot be read.

        Examples
        --------
        >>> stored = json.loads(Path("out/result.json").read_text())  # doctest: +SKIP
        >>> scenario = ec.Scenario.from_dict(stored["scenario"])  # doctest: +SKIP
        """
        from ..formats.scenario_file import build_scenario

        return build_scenario(data)

    @property
    def cell(self) -> Cell:
        """The cell that the pack is made of."""
        return self.battery.cell

    @property
    def cell_count(self) -> float:
        """The number of cells: the pack's energy over the new cell's. It need not be whole."""
        return 1000 * self.battery.energy_kwh / self.cell.energy_wh

    @property
    def cycle_life(self) -> CycleLife:
        """The battery's cycle-life curve if it has one, or else the cell's."""
        return self.battery.cycle_life or self.cell.cycle_life

    @property
    def ageing_cell(self) -> Cell:
        """The cell as the reference ages it: by the calendar only, if the battery has a curve."""
        return self.battery.ageing_cell

    @property
    def hottest_imposed_c(self) -> float:
        """The warmest ambient plus any imposed rise at full power, in degrees Celsius."""
        peak_kw = max(self.charger.max_kw, self.charger.export_kw)
        rise_k = self.thermal.model.imposed_rise_k(peak_kw)
        return float(self.session.ambient.series.values.max()) + rise_k

    @property
    def driving_c(self) -> float:
        """The warmest ambient plus any imposed rise on the day's drive, in degrees Celsius."""
        session = self.session
        drive_kwh = (session.soc_target - session.soc_start) * self.battery.energy_kwh
        drive_kw = drive_kwh * SECONDS_PER_HOUR / session.drive_s
        rise_k = self.thermal.model.imposed_rise_k(drive_kw)
        return float(session.ambient.series.values.max()) + rise_k

    @cached_property
    def prices(self) -> Prices:
        """The import and export prices over the window, in seconds from plug-in."""
        session = self.session
        end_s = session.start_s + session.window_s
        dated = self.tariff.prices(session.start_s, end_s, session.zone)
        return dated.counted_from(session.start_s)

    @cached_property
    def slot_limits_kw(self) -> Array:
        """The most that the charger may import in each slot, or 0 where it cannot run."""
        dated_edges_s = self.session.start_s + self.session.slot_edges_s
        return read_only(self.charger.slot_limits_kw(dated_edges_s, self.session.zone))

    @property
    def warnings(self) -> tuple[str, ...]:
        """The caveats of the cell, the tariff and the weather, which every result must carry."""
        session = self.session
        tariff = self.tariff
        warnings = [
            *self.cell.warnings,
            *tariff.caveats(self.charger.export_kw),
            *session.ambient.warnings,
        ]
        uses_session_clock = self.charger.limits or (tariff.periods and not tariff.timezone)
        clocks_change = session.plug_in.utcoffset() != session.plug_out.utcoffset()
        if uses_session_clock and clocks_change and not session.timezone:
            warnings.append(
                "plug_in and plug_out have different offsets, so the clocks change, but periods "
                "and limits follow the offset of plug_in all night. Set session.timezone, such as "
                '"Europe/Oslo".'
            )
        return tuple(warnings)

    def for_storing(self) -> Self:
        """Return the same scenario with only the prices and weather that it uses, for storing."""
        session = self.session
        end_s = session.start_s + session.window_s
        changes: dict[str, Any] = {"tariff": self.tariff.cut_to(session.start_s, end_s)}
        if session.weather is not None:
            ambient = session.ambient.series
            count = ambient.values.size
            if session.ambient.warnings:
                # The last interval was made up. Without it, the copy gives the same warning.
                count -= 1
            edges_s = ambient.edges_s[: count + 1] + session.start_s
            series = Series.from_edges(edges_s, ambient.values[:count])
            changes["session"] = {"weather": Weather(series=series, source=session.weather.source)}
        return self.replace(**changes)


def check_scenario(scenario: Any, needed_by: str) -> None:
    """Raise `InputError` unless this is a `Scenario`. ``needed_by`` names the caller."""
    if not isinstance(scenario, Scenario):
        raise InputError(f"{needed_by} needs a Scenario. Load one with Scenario.from_file.")
