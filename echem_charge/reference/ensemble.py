"""A life on each member of a cell's ensemble, as a ratio to the reference's own."""

from dataclasses import dataclass

import numpy as np

from ..cell.cell import END_OF_LIFE_CAPACITY, Cell
from ..core.units import Array
from ..degradation.fading import Worn, repeats_until
from ..degradation.state import INITIAL_SEI
from ..usage.intervals import LifeIntervals, Scores, ends, interval
from ..usage.schedule import Schedule
from .chemistry import chemistry_of
from .fast_life import capacity_of
from .life import Fade
from .replay import Replay

_MOST_VALUES, _POINTS = 300_000, 25


@dataclass(frozen=True, eq=False)
class EnsembleLives:
    """The members and then the `doubts`. `repeats` and `capacity` are (point, member)."""

    schedule: Schedule
    doubts: tuple[str, ...]
    life_used: Array
    cycles: Array
    capacity: Array

    @property
    def life_years(self) -> Array:
        return self.schedule.years(1 / self.life_used)

    def scores(self, energy_cost: float, battery_price: float) -> Scores:
        return Scores(energy_cost + battery_price * self.life_used, self.life_years)

    def capacity_after(self, repeats: Array) -> Array:
        """As (member, count), with no doubts. Past its course, a member has its last capacity."""
        curves = list(zip(self.cycles.T, self.capacity.T, strict=True))
        kept = curves[: len(curves) - len(self.doubts)]
        return np.array([np.interp(np.sqrt(repeats), np.sqrt(at), left) for at, left in kept])

    def intervals(self) -> LifeIntervals:
        count = self.life_used.size - len(self.doubts)
        repeats = ends(1 / self.life_used[:count])[1] * np.linspace(0, 1, _POINTS) ** 2
        low, high = ends(self.capacity_after(repeats)).round(4)
        return LifeIntervals(
            life_years=interval(self.life_years[:count]),
            years=self.schedule.years(repeats).round(4),
            capacity_low=low,
            capacity_high=high,
            doubts=dict(zip(self.doubts, self.life_years[count:].tolist(), strict=True)),
        )


def ensemble_lives(
    cell: Cell, schedule: Schedule, fade: Fade, by_power: bool, by_curve: float
) -> EnsembleLives | None:
    """`fade` is the cell's own life. None with no ensemble, or if the cell failed on the way."""
    if not (cell.spread and cell.has_ensemble and fade.seen):
        return None
    chemistry, fitted = chemistry_of(cell), cell.constants
    replay, rows = Replay.of(chemistry, [fade.seen]), [fitted, *cell.spread.rows]
    table = np.array([[row[name] for name in fitted] for row in rows])
    most_lost = 1.2 * chemistry.lli_at_capacity(END_OF_LIFE_CAPACITY) + 0.01
    parts = np.array_split(
        table, min(1 + replay.stresses.x.size * len(rows) // _MOST_VALUES, len(rows))
    )
    courses = [
        replay.own_course(fitted, dict(zip(fitted, part.T, strict=True)), most_lost)
        for part in parts
    ]
    repeats = np.hstack([one for one, _ in courses])
    worn = Worn(*np.concatenate([one for _, one in courses], axis=-1))
    capacity = np.minimum.accumulate(capacity_of(chemistry, worn))
    left = capacity - END_OF_LIFE_CAPACITY
    if by_power:
        film = np.interp(fade.lli[-1], worn.lli[:, 0], worn.film[:, 0])
        left = np.minimum(left, max(film, 2 * INITIAL_SEI) - worn.film)
    lasted = repeats_until(repeats, left)
    used = fade.life_used * lasted[0] / lasted + by_curve
    scaled = repeats / (lasted * used)
    return EnsembleLives(
        schedule, tuple(cell.spread.doubts), used[1:], scaled[:, 1:], capacity[:, 1:]
    )
