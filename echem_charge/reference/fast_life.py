"""The life of a cell with our own mechanisms, from a few repeats on PyBaMM.

Each repeat is played at an age on the course that the earlier ones predict, and `domain.fading`
joins them. Stepping every state gives the same life from ten times as many.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import PchipInterpolator

from ..ageing.equilibrium import SIDES
from ..cell.cell import Cell
from ..core.units import Array
from ..degradation import cycling
from ..degradation.fading import Repeat, Worn, fading
from ..degradation.quadrature import AGES, gauss_ages
from ..degradation.state import INITIAL_SEI
from .age import Age
from .chemistry import Chemistry
from .engine import Engine
from .replay import Seen

# Ages, as shares of the lithium lost at the end. A knee needs more, and only a knee.
_FEW = gauss_ages(0.0, 1.0, AGES)
_MANY = np.linspace(0.08, 0.98, 8)
_LITTLE_PLATED = 0.03
_STEPS = 40


class Played(NamedTuple):
    """A part of a repeat, which holds `count_of` such. `cycles` are of the new cell's capacity."""

    before: Age
    after: Age
    cycles: float
    count_of: int = 1


# The parts of one repeat, each from about this age.
Play = Callable[[Age], Iterable[Played]]


def _named(engine: Engine, words: str) -> Array:
    return np.char.find(np.char.lower(engine.slow_names), words) >= 0


def worn_of(engine: Engine, age: Age) -> Worn:
    film = _named(engine, "sei concentration")
    thicker = np.mean(age.slow[film] / engine.new.slow[film])
    plated = age.slow[_named(engine, "dead lithium")].sum()
    return Worn(INITIAL_SEI * thicker, plated, age.lli, *-np.log(age.active))


def age_from(engine: Engine, worn: Worn) -> Age:
    slow, active = engine.new.slow.copy(), np.exp([-worn.anode, -worn.cathode])
    slow[_named(engine, "sei concentration")] *= worn.film / INITIAL_SEI
    slow[_named(engine, "dead lithium")] = worn.plated
    for side, left in zip(SIDES, active, strict=True):
        slow[_named(engine, f"{side} electrode active material")] *= left
    return Age(float(worn.lli), active, slow)


def capacity_of(chemistry: Chemistry, worn: Worn) -> Array:
    """Of many ages at once."""
    return chemistry.capacities(worn.lli, np.exp([-worn.anode, -worn.cathode]))


@dataclass(frozen=True, eq=False)
class Lived:
    """From new to somewhat past the capacity asked for, at each count of `repeats`."""

    repeat: Repeat
    cycles: Array
    worn: Worn
    capacity: Array
    seen: Seen = ()

    @classmethod
    def of(cls, chemistry: Chemistry, repeat: Repeat, most_lost: float) -> "Lived":
        repeats, worn = fading(repeat, most_lost, _STEPS)
        worn = Worn(*np.array(worn)[..., 0])
        return cls(repeat, repeats[:, 0], worn, np.minimum.accumulate(capacity_of(chemistry, worn)))

    def lost_at(self, capacity: float) -> float:
        return float(np.interp(-capacity, -self.capacity, self.worn.lli))

    def repeats_at(self, lli: Any) -> Array:
        return PchipInterpolator(self.worn.lli, self.cycles)(lli)

    def at(self, lli: Any) -> Worn:
        return Worn(*(np.interp(lli, self.worn.lli, field) for field in self.worn))

    def unplated(self, chemistry: Chemistry) -> "Lived":
        repeat = self.repeat._replace(plated=0 * self.repeat.plated)
        return Lived.of(chemistry, repeat, float(self.worn.lli[-1]))


def _effects(cell: Cell, engine: Engine, played: Played) -> Array:
    before, after = np.array([worn_of(engine, one) for one in (played.before, played.after)])
    middle, change = Worn(*(before + after) / 2), Worn(*(after - before))
    # Any split is right at this age. A fair one is smoother between ages.
    fatigue = cycling.fatigue_per_h(dict(cell.cycling or ()), 2 * played.cycles)
    steady = np.array(Worn(0.0, 0.0, fatigue / 2, fatigue, 0.0))
    plated = max(change.plated, 1e-15) * np.array(Worn(0, 1, 1, 0, 0))
    return np.array([middle, 2 * middle.film * (change - steady - plated), steady, plated])


def _measured(cell: Cell, engine: Engine, play: Play, age: Age) -> Array:
    """(the age halfway, slowed, steady, plated; field)."""
    parts = list(play(age))
    counts = np.array([one.count_of for one in parts])
    summed = np.tensordot(counts, [_effects(cell, engine, one) for one in parts], 1)
    summed[0] /= counts.sum()
    return summed


def _repeat(cell: Cell, measured: list[Array]) -> Repeat:
    middle, slowed, steady, plated = (
        Worn(*one) for one in np.transpose(measured, (1, 2, 0))[..., None]
    )
    filled, logs = middle.filled[:, 0], np.log(plated.plated[:, 0])
    filled = np.maximum.accumulate(filled) + 1e-9 * np.arange(filled.size)
    if len(measured) == 1:
        per_filled = cell.plating.mv_per_lithium / cell.plating.width_mv if cell.plating else 0.0
        filled = filled + np.array([0.0, 0.3])
        logs = logs + np.array([0.0, 0.3 * per_filled])
    fine = np.interp(np.arange(0, filled.size - 0.9, 0.25), range(filled.size), filled)
    smooth = np.exp(PchipInterpolator(filled, logs)(fine))
    return Repeat(middle.lli, slowed, steady, np.c_[fine], np.c_[smooth])


def lived(cell: Cell, engine: Engine, play: Play, capacity: float) -> Lived:
    """Raises SimulationError if the cell cannot play a repeat on the way to this capacity."""
    chemistry = engine.chemistry
    # Lost material only hastens the end, or frees a little of the anode's reserve.
    most_lost = 1.15 * chemistry.lli_at_capacity(capacity) + 0.01
    new = _measured(cell, engine, play, engine.new)
    course = Lived.of(chemistry, _repeat(cell, [new]), most_lost)

    def has_knee() -> bool:
        end = course.at(course.lost_at(capacity))
        return bool(end.plated > _LITTLE_PLATED * end.lli)

    for shares in (_FEW, _MANY):
        if has_knee() != (shares is _MANY):
            continue
        measured = [new]
        for share in shares:
            lli = share * course.lost_at(capacity)
            if lli > Worn(*measured[-1][0]).lli:
                measured.append(_measured(cell, engine, play, age_from(engine, course.at(lli))))
                course = Lived.of(chemistry, _repeat(cell, measured), most_lost)
    return course
