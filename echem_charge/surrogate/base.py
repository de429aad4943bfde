"""What all surrogates share: a scenario, a valid range, and a day's integral of rates."""

from abc import abstractmethod
from collections.abc import Callable
from os import PathLike
from typing import Any, ClassVar, NamedTuple, Protocol, Self

import numpy as np

from ..cell.cell import CycleLife, ModelName
from ..core.calls import public, tell
from ..core.errors import InputError
from ..core.record import Record
from ..core.units import ZERO_CELSIUS_K, Array
from ..usage.costs import cycle_life_used
from ..usage.profile import Profile
from ..usage.scenario import Scenario
from .pack import Pack, PackTrajectory
from .response import Response
from .tabulated import tabulated

# Cases at a time: enough to hide Python's overhead, and few enough to stay in the cache.
_CHUNK_VALUES = 60_000
_MANY, _SAMPLE, _TABLES_WITHIN = 10_000, 60, 2e-4

_Span = tuple[float, float]


class LifeModel(Protocol):
    """All that `check_fidelity` asks of anyone's model."""

    def life_used(self, profile: Profile) -> float: ...


class ValidRange(Record):
    """Lowest and highest values that a surrogate was tuned for. A rate is SOC per hour."""

    ambient_c: _Span
    temperature_c: _Span
    rate_per_h: _Span
    soc_start: _Span
    soc_end: _Span
    state_of_health: _Span

    def left_by(self, **used: Any) -> list[str]:
        """A phrase for each named quantity whose values leave the range."""
        phrases = []
        for name, values in used.items():
            low, high = getattr(self, name)
            least, most = float(np.min(values)), float(np.max(values))
            if least < low - 1e-6 or most > high + 1e-6:
                worst = least if low - least > most - high else most
                phrases.append(f"{name} {worst:.3g} is outside {low:.3g} to {high:.3g}")
        return phrases


class WearModel(NamedTuple):
    """All of a day's wear: `combine` of its integral of `rates`, and its cycles on any curve."""

    rates: Callable[[PackTrajectory], Array]
    combine: Callable[[Array], Array]
    cycle_life: CycleLife | None

    def totals(self, path: PackTrajectory) -> Array:
        return (self.rates(path) * path.hours).sum(axis=1)

    def by_curve(self, soc: Array) -> Array:
        """For SOCs as (point, case), of days that return to their first."""
        if self.cycle_life is None:
            return np.zeros(soc.shape[1])
        return np.array([cycle_life_used(self.cycle_life, column) for column in soc.T])

    def life_used(self, soc_start: float, window: PackTrajectory, tail: PackTrajectory) -> Array:
        soc = np.vstack([np.full_like(window.soc_end[0], soc_start), window.soc_end])
        return self.combine(self.totals(window) + self.totals(tail)) + self.by_curve(soc)


class Surrogate(Record):
    """Life used is `combine` of the day's integral of `rates`.

    `scenario` is the night that `life_used` speaks of: the one it was tuned on, until
    `for_scenario` gives another. `tuned_cycle_life` is N(depth) as the reference's other mechanisms
    gave it there.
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
        """(channel, step, case), per hour."""

    @abstractmethod
    def combine(self, totals: Array) -> Array:
        """Life used, from (channel, case)."""

    def totals(self, path: PackTrajectory) -> Array:
        return (self.rates(path) * path.hours).sum(axis=1)

    @property
    def cycle_life(self) -> CycleLife:
        scenario = self.scenario
        return scenario.battery.cycle_life or self.tuned_cycle_life or scenario.cell.cycle_life

    def wear(self) -> WearModel:
        return WearModel(self.rates, self.combine, self.cycle_life)

    @public
    def for_scenario(self, scenario: Scenario) -> Self:
        """This surrogate for another night, pack or charger. Another cell is refused.

        If the night's cell is a bundled one that has been refitted since, the earlier one stays.
        """
        own, other = self.scenario.cell, scenario.cell
        if other.succeeds(own):
            said = (
                f"This surrogate was tuned on an earlier {own.name}, whose constants and "
                "cycle-life curve are used here. Tune it again for today's cell."
            )
            caveats = (*(one for one in own.caveats if one != said), said)
            scenario = scenario.replace(battery={"cell": own.replace(caveats=caveats)})
        elif own.fingerprint != other.fingerprint:
            differs = "other constants" if own.name == other.name else f"the cell {own.name}"
            raise InputError(
                f"This surrogate was tuned on {differs}, not on the scenario's {other.name}. "
                "Tune one for this cell with `echem-charge tune`."
            )
        elif scenario.wearing_cell.has_cycle_wear and self.tuned_cycle_life is None:
            said = (
                f"This surrogate was tuned with a cycle-life curve in place of {own.name}'s own "
                "wear by cycling, so that curve is used here. Tune it again without one."
            )
            cell = other.replace(caveats=(*other.caveats, said))
            scenario = scenario.replace(battery={"cell": cell, "cycle_life": self.cycle_life})
        return self.model_copy(update={"scenario": scenario})

    @public
    def save(self, path: str | PathLike[str]) -> None:
        from .file import save_surrogate

        save_surrogate(self, path)

    def life_used(self, profile: Profile) -> float:
        """The estimate of the reference's `life_used`. Warns outside the valid range."""
        return float(self._life_used(*self._one(profile), total=False)[0])

    def total_life_used(self, profile: Profile) -> float:
        """The same for the reference's `total_life_used`."""
        return float(self._life_used(*self._one(profile), total=True)[0])

    def _one(self, profile: Profile) -> tuple[Array, Array]:
        if not isinstance(profile, Profile):
            raise InputError("life_used needs a Profile. Make one with Profile.from_power.")
        profile = profile.on(self.scenario)
        return profile.power_kw[:, None], profile.edges_s

    @public
    def life_used_batch(self, power_kw: Any, *, total: bool = False) -> Array:
        """`life_used`, or the total, for each row of powers, with a column for each slot.

        From 10,000 rows on, `life_used` may be interpolated, to within about 0.02%.
        """
        edges_s = self.scenario.session.slot_edges_s
        try:
            power_kw = np.asarray(power_kw, dtype=float)
        except (TypeError, ValueError):
            raise InputError("life_used_batch needs numbers, in rows of one length.") from None
        if power_kw.shape[1:] != (edges_s.size - 1,) or not np.isfinite(power_kw).all():
            raise InputError(
                f"life_used_batch needs finite powers in rows of {edges_s.size - 1}, one for each "
                f"slot, and was given the shape {power_kw.shape}."
            )
        if len(power_kw) >= _MANY and not total and (lives := self._tabulated(power_kw.T)).size:
            return lives
        return self._life_used(power_kw.T, edges_s, total) if power_kw.size else np.empty(0)

    def _tabulated(self, power_kw: Array) -> Array:
        """Empty unless the tables agree with a sample that holds the extreme cases."""
        if (found := tabulated(self.pack(), self.totals, power_kw)) is None:
            return np.empty(0)
        lives = self.combine(found[0])
        sample = np.append(found[1], np.random.default_rng(0).integers(lives.size, size=_SAMPLE))
        window, tail = self.day(power_kw[:, sample], self.scenario.session.slot_edges_s)
        exact = self.combine(self.totals(window) + self.totals(tail))
        if not np.allclose(lives[sample], exact, rtol=_TABLES_WITHIN, atol=0):
            return np.empty(0)
        tell(self.range_warnings(window))
        return lives

    def pack(self) -> Pack:
        health = self.scenario.battery.state_of_health
        size = health / float(np.clip(health, *self.valid.state_of_health))
        return Pack(self.response, self.scenario, self.soc_step, size)

    def day(self, power_kw: Array, edges_s: Array) -> tuple[PackTrajectory, PackTrajectory]:
        """The window and its tail, for powers as (step, case) between these edges."""
        session, pack = self.scenario.session, self.pack()
        window = pack.played(session.soc_start, power_kw, edges_s, session.ambient[0])
        tail = pack.tail(window.soc_end[-1], window.temperature_end_k[-1])
        return window, tail

    def _life_used(self, power_kw: Array, edges_s: Array, total: bool) -> Array:
        wear = self.wear() if total else WearModel(self.rates, self.combine, None)
        steps = int(self.pack().steps_in(np.diff(edges_s) / 3600).sum()) + 1
        size = max(1, _CHUNK_VALUES // steps)
        lives: list[Array] = []
        said: tuple[str, ...] = ()
        for first in range(0, power_kw.shape[1], size):
            window, tail = self.day(power_kw[:, first : first + size], edges_s)
            lives.append(wear.life_used(self.scenario.session.soc_start, window, tail))
            said = said or self.range_warnings(window)
        tell(said)
        return np.concatenate(lives)

    def range_warnings(self, window: PackTrajectory) -> tuple[str, ...]:
        phrases = self.valid.left_by(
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
