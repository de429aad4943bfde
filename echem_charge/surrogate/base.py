"""What every kind of surrogate shares: its night, its pack, and the life that a profile uses."""

from abc import abstractmethod
from os import PathLike
from typing import Any, ClassVar, Protocol, Self

import numpy as np

from ..cell.cell import ModelName
from ..core.calls import public, warn_caller
from ..core.errors import InputError
from ..core.record import Record
from ..core.units import ZERO_CELSIUS_K, Array
from ..degradation.cycle_life import CycleLife
from ..usage.profile import Profile
from ..usage.scenario import Scenario
from .pack import Pack
from .response import Response
from .tabulated import tabulated_totals
from .trajectory import PackTrajectory
from .valid_range import ValidRange
from .wear import WearModel

# Steps times cases at a time: enough to hide Python's overhead, and few enough to stay in cache.
_CHUNK_VALUES = 60_000
# From this many rows on, making tables of a slot costs less than stepping each row.
_TABULATE_FROM_ROWS = 10_000
# The tables are used only if they match this many random rows, and the extremes, this closely.
_CHECKED_ROWS = 60
_TABLE_TOLERANCE = 2e-4


class LifeModel(Protocol):
    """Any model of ageing that `check_fidelity` can compare with the reference."""

    def life_used(self, profile: Profile) -> float:
        """Return the share of the pack's life that a day with this charge uses."""
        ...


class Surrogate(Record):
    """A fast model of the life that a day uses, fitted to the reference.

    A kind of surrogate is a subclass that gives `rates` and `combine`. See `surrogate.wear`.

    Attributes
    ----------
    kind : str
        "hoke", "map", "bocca" or "grid".
    model : {"dfn", "spme", "spm"}
        The PyBaMM model that it was tuned on.
    versions : dict
        The versions of the software that tuned it.
    valid : ValidRange
        The conditions outside which it warns.
    scenario : Scenario
        The night that `life_used` speaks of: the one it was tuned on, until `for_scenario` gives
        another.
    response : Response
        The cell's voltage, heat and anode potential under load.
    tuned_cycle_life : CycleLife or None
        N(depth), as the reference's wear by cycling gave it on the night that it was tuned on.
    soc_step : float
        The most that SOC may move in one step for this kind's rates to be integrated well.
    """

    soc_step: ClassVar[float] = 0.04

    kind: str
    model: ModelName
    versions: dict[str, str]
    valid: ValidRange
    scenario: Scenario
    response: Response
    tuned_cycle_life: CycleLife | None = None

    @abstractmethod
    def rates(self, path: PackTrajectory) -> Array:
        """Return the rates per hour that `combine` needs integrated, as (channel, step, case)."""

    @abstractmethod
    def combine(self, totals: Array) -> Array:
        """Return each case's life used by calendar ageing, from totals as (channel, case)."""

    def totals(self, path: PackTrajectory) -> Array:
        """Integrate `rates` over a trajectory, to (channel, case)."""
        return (self.rates(path) * path.hours).sum(axis=1)

    @property
    def cycle_life(self) -> CycleLife:
        """The cycle-life curve: the scenario's, or else the tuned one, or else the cell's."""
        scenario = self.scenario
        return scenario.battery.cycle_life or self.tuned_cycle_life or scenario.cell.cycle_life

    def wear(self) -> WearModel:
        """Return the model of all wear, by cycling as well as by calendar ageing."""
        return WearModel(self.rates, self.combine, self.cycle_life)

    def pack(self) -> Pack:
        """Return the scenario's pack, on which SOC and temperature are stepped."""
        health = self.scenario.battery.state_of_health
        tuned_health = float(np.clip(health, *self.valid.state_of_health))
        return Pack(self.response, self.scenario, self.soc_step, size=health / tuned_health)

    def day(self, power_kw: Array, edges_s: Array) -> tuple[PackTrajectory, PackTrajectory]:
        """Step the scenario's day under each of several charges.

        Parameters
        ----------
        power_kw : array of (segment, case)
            The setpoints at the grid.
        edges_s : array of (segment + 1,)
            The times since plug-in at which they begin and end.

        Returns
        -------
        window, tail : PackTrajectory
            The time plugged in, and the drive and parking that follow it.
        """
        session = self.scenario.session
        pack = self.pack()
        window = pack.run_profile(session.soc_start, power_kw, edges_s, session.ambient[0])
        tail = pack.tail(window.soc_end[-1], window.temperature_end_k[-1])
        return window, tail

    def range_warnings(self, window: PackTrajectory) -> tuple[str, ...]:
        """Return a warning if the night, or this time plugged in, leaves the valid range."""
        phrases = self.valid.violations(
            ambient_c=self.scenario.session.ambient[0].values,
            temperature_c=window.temperature_k - ZERO_CELSIUS_K,
            rate_per_h=window.rate,
            soc_start=self.scenario.session.soc_start,
            soc_end=window.soc_end[-1],
            state_of_health=self.scenario.battery.state_of_health,
        )
        if not phrases:
            return ()
        return (
            f"The {self.kind} surrogate is used outside the range that it was tuned on: "
            f"{'; '.join(phrases)}. Tune it for those values to be sure.",
        )

    @public
    def for_scenario(self, scenario: Scenario) -> Self:
        """Return this surrogate for another night, pack or charger with the same cell.

        If the night's cell is a bundled one that has been refitted since, the earlier one stays.

        Parameters
        ----------
        scenario : Scenario

        Returns
        -------
        Surrogate

        Raises
        ------
        InputError
            If the scenario has another cell, or other constants for it.

        Examples
        --------
        >>> colder = surrogate.for_scenario(scenario.replace(session={"ambient_c": 22}))
        """
        tuned = self.scenario.cell
        wanted = scenario.cell
        if wanted.succeeds(tuned):
            caveat = (
                f"This surrogate was tuned on an earlier {tuned.name}, whose constants and "
                "cycle-life curve are used here. Tune it again for today's cell."
            )
            others = [text for text in tuned.caveats if text != caveat]
            scenario = scenario.replace(battery={"cell": tuned.replace(caveats=(*others, caveat))})
        elif tuned.fingerprint != wanted.fingerprint:
            differs = "other constants" if tuned.name == wanted.name else f"the cell {tuned.name}"
            raise InputError(
                f"This surrogate was tuned on {differs}, not on the scenario's {wanted.name}. "
                "Tune one for this cell with `echem-charge tune`."
            )
        elif scenario.ageing_cell.has_cycle_wear and self.tuned_cycle_life is None:
            caveat = (
                f"This surrogate was tuned with a cycle-life curve in place of {tuned.name}'s own "
                "wear by cycling, so that curve is used here. Tune it again without one."
            )
            cell = wanted.replace(caveats=(*wanted.caveats, caveat))
            scenario = scenario.replace(battery={"cell": cell, "cycle_life": self.cycle_life})
        return self.model_copy(update={"scenario": scenario})

    @public
    def save(self, path: str | PathLike[str]) -> None:
        """Write this surrogate to a JSON file, which `load_surrogate` reads.

        Parameters
        ----------
        path : str or path

        Raises
        ------
        InputError
            If the file cannot be written.

        Examples
        --------
        >>> surrogate.save("surrogate.json")
        """
        from .file import save_surrogate

        save_surrogate(self, path)

    def life_used(self, profile: Profile) -> float:
        """Estimate the share of the pack's life that a day uses by calendar ageing.

        It issues a ValidityWarning outside the valid range.

        Parameters
        ----------
        profile : Profile
            The day's charge.

        Returns
        -------
        float
            The estimate of the reference's ``life_used``.

        Raises
        ------
        InputError
            If ``profile`` is not a Profile, or does not fit the scenario's window.

        Examples
        --------
        >>> life_years = 1 / (365 * surrogate.life_used(plan))
        """
        return self._profile_life_used(profile, total=False)

    def total_life_used(self, profile: Profile) -> float:
        """Estimate the share of the pack's life that a day uses by all wear, cycling included.

        It issues a ValidityWarning outside the valid range.

        Parameters
        ----------
        profile : Profile
            The day's charge.

        Returns
        -------
        float
            The estimate of the reference's ``total_life_used``.

        Raises
        ------
        InputError
            If ``profile`` is not a Profile, or does not fit the scenario's window.

        Examples
        --------
        >>> wear_cost = scenario.battery.price * surrogate.total_life_used(plan)
        """
        return self._profile_life_used(profile, total=True)

    @public
    def life_used_batch(self, power_kw: Any, *, total: bool = False) -> Array:
        """Estimate the life used by each of many charges.

        From 10,000 rows on, `life_used` may be interpolated, to within about 0.02%.

        Parameters
        ----------
        power_kw : array of (charge, slot)
            Powers at the grid, with a column for each of the scenario's slots.
        total : bool
            Whether to give `total_life_used` in place of `life_used`.

        Returns
        -------
        array of (charge,)

        Raises
        ------
        InputError
            If the powers are not finite numbers in rows of that length.

        Examples
        --------
        >>> early, late = surrogate.life_used_batch([[6] * 3 + [0] * 9, [0] * 9 + [6] * 3])
        """
        edges_s = self.scenario.session.slot_edges_s
        power_kw = _checked_rows(power_kw, slots=edges_s.size - 1)
        if not power_kw.size:
            return np.empty(0)
        if len(power_kw) >= _TABULATE_FROM_ROWS and not total:
            life_used = self._tabulated_life_used(power_kw.T)
            if life_used is not None:
                return life_used
        return self._stepped_life_used(power_kw.T, edges_s, total)

    def _profile_life_used(self, profile: Profile, total: bool) -> float:
        if not isinstance(profile, Profile):
            raise InputError("life_used needs a Profile. Make one with Profile.from_power.")
        profile = profile.on(self.scenario)
        return float(self._stepped_life_used(profile.power_kw[:, None], profile.edges_s, total)[0])

    def _stepped_life_used(self, power_kw: Array, edges_s: Array, total: bool) -> Array:
        """Step the pack for powers as (segment, case), a chunk of cases at a time."""
        wear = self.wear() if total else WearModel(self.rates, self.combine, None)
        steps = int(self.pack().steps_in(np.diff(edges_s) / 3600).sum()) + 1
        chunk = max(1, _CHUNK_VALUES // steps)
        life_used = []
        warnings: tuple[str, ...] = ()
        for first in range(0, power_kw.shape[1], chunk):
            window, tail = self.day(power_kw[:, first : first + chunk], edges_s)
            life_used.append(wear.life_used(self.scenario.session.soc_start, window, tail))
            warnings = warnings or self.range_warnings(window)
        warn_caller(warnings)
        return np.concatenate(life_used)

    def _tabulated_life_used(self, power_kw: Array) -> Array | None:
        """Interpolate for powers as (slot, case). None if the tables miss a stepped sample."""
        tabulated = tabulated_totals(self.pack(), self.totals, power_kw)
        if tabulated is None:
            return None
        life_used = self.combine(tabulated.totals)
        random_cases = np.random.default_rng(0).integers(life_used.size, size=_CHECKED_ROWS)
        sample = np.append(tabulated.extreme_cases, random_cases)
        window, tail = self.day(power_kw[:, sample], self.scenario.session.slot_edges_s)
        stepped = self.combine(self.totals(window) + self.totals(tail))
        if not np.allclose(life_used[sample], stepped, rtol=_TABLE_TOLERANCE, atol=0):
            return None
        warn_caller(self.range_warnings(window))
        return life_used


def _checked_rows(power_kw: Any, slots: int) -> Array:
    try:
        rows = np.asarray(power_kw, dtype=float)
    except (TypeError, ValueError):
        raise InputError("life_used_batch needs numbers, in rows of one length.") from None
    if rows.shape[1:] != (slots,) or not np.isfinite(rows).all():
        raise InputError(
            f"life_used_batch needs finite powers in rows of {slots}, one for each "
            f"slot, and was given the shape {rows.shape}."
        )
    return rows
