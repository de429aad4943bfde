"""Where a pack's life goes: to time, to cycling and to plating."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..cell.cell import END_OF_LIFE_CAPACITY
from ..usage.outcome import Lifetime, Outcome
from .errors import draw_band
from .page import COLOURS, Section, Table
from .words import cycle_wear_source, years


def shares_of(outcome: Any) -> tuple[float, float, float | None]:
    """Of an outcome's wear. Plating is None where it is not told apart."""
    total = outcome.total_life_used or 1.0
    time, plated = outcome.life_used / total, outcome.plating_life_used
    return (
        time,
        outcome.total_life_used / total - time - (plated or 0) / total,
        plated and plated / total,
    )


def shares_table(
    outcomes: Mapping[str, Any], state_of_health: float, first: str = "Strategy"
) -> Table:
    rows = [
        [
            name,
            *("-" if share is None else f"{share:z.0%}" for share in shares_of(outcome)),
            *map(years, (outcome.life_years, outcome.years_left)),
        ]
        for name, outcome in outcomes.items()
    ]
    one = next(iter(outcomes.values()))
    plating = "Plating is what goes when it alone is taken out, and cycling is the rest."
    caption = (
        "Shares of the life used. Time is what the storage law alone would use. "
        f"{plating if one.plating_life_used is not None else cycle_wear_source(one.empirical)} "
        f"Years left are from the pack's state of health of {state_of_health:.0%}."
    )
    return Table([first, "Time", "Cycling", "Plating", "Life, y", "Left, y"], rows, caption)


def _draw(axes: Any, life: Any) -> None:
    """Bands between the curves, each of which adds a kind of wear to the one above."""
    shown = life.total_years[-1] * np.linspace(0, 1, 120) ** 2
    curves = {
        "time": (life.years, life.capacity),
        "cycling": (life.total_years, life.total_capacity),
    }
    if life.unplated_years is not None:
        curves |= {
            "cycling": (life.unplated_years, life.unplated_capacity),
            "plating": curves["cycling"],
        }
    above = np.full(shown.size, 100.0)
    for colour, (label, (at, capacity)) in zip(
        (COLOURS[5], *COLOURS[:2]), curves.items(), strict=False
    ):
        below = np.minimum(100 * np.interp(np.sqrt(shown), np.sqrt(at), capacity), above)
        axes.fill_between(shown, above, below, color=colour, alpha=0.75, lw=0, label=label)
        above = below
    axes.plot(shown, above, color="black", lw=1.2)
    draw_band(axes, life.intervals, "black", "90% interval")
    axes.axhline(100 * END_OF_LIFE_CAPACITY, color="black", ls=":", lw=1)
    axes.set(xlabel="Years", xlim=(0, None))


def draw_lives(section: Section, lives: Mapping[str, Any]) -> None:
    caption = "Capacity over the years, and what each kind of wear has taken of it."
    rows, columns = -(-len(lives) // 3), min(len(lives), 3)
    grid = {"nrows": rows, "ncols": columns, "sharex": True, "sharey": True, "squeeze": False}
    with section.chart(caption, 0.3 + 2.7 * rows, **grid) as panels:
        for axes, (name, life) in zip(panels.flat, lives.items(), strict=False):
            _draw(axes, life)
            axes.set_title(name)
        for axes in panels.flat[len(lives) :]:
            axes.set_visible(False)
        for axes in panels[:, 0]:
            axes.set_ylabel("Capacity, %")
        ends = [one.intervals.years if one.intervals else one.total_years for one in lives.values()]
        panels[0, 0].set_xlim(0, 1.03 * max(one[-1] for one in ends))
        panels[0, 0].legend(loc="upper right")


def life_section(
    outcomes: Mapping[str, Outcome], lives: Mapping[str, Lifetime], state_of_health: float
) -> Section:
    section = Section("Where life goes", [shares_table(outcomes, state_of_health)])
    draw_lives(section, lives)
    return section
