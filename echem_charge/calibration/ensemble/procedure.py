"""From the fits of a calibration to the cell's ensemble."""

from concurrent.futures import Executor

import numpy as np
from scipy.optimize import brentq

from ...cell.cell import Cell
from ...cell.ensemble import SPLIT, Row, Spread
from ...core.errors import SimulationError
from ...core.progress import Progress
from ...degradation.sei import REFERENCE_K
from ...reference.chemistry import chemistry_of
from ...reference.replay import reaction_v
from ..cycling.fit import Solved
from ..storage.fit import Fit
from . import cycled, draws, next_test, stored
from .result import Ensemble

# Two standard deviations of the anode's potential, where no cycler file says.
_ASSUMED_MARGIN_MV = 20.0
_SPLIT_RATE, _MOST_MOVED = 0.5, 0.6


def splits(cell: Cell) -> list[Row]:
    """Overpotential moves between the electrodes, so that a half-full cell's voltage stays."""
    chemistry, margin_mv = chemistry_of(cell), cell.identified and cell.identified.margin_mv

    def over_v(anode: bool, factor: float = 1.0) -> float:
        return float(reaction_v(chemistry, anode, _SPLIT_RATE / factor, REFERENCE_K))

    def factor_for(anode: bool, more_v: float) -> float:
        wanted_v = over_v(anode) + more_v
        return float(brentq(lambda factor: over_v(anode, factor) - wanted_v, 1e-4, 1e4))

    moves_v = (margin_mv or _ASSUMED_MARGIN_MV) / 2000 * draws.normal(np.random.default_rng(0), 1)
    most_v = _MOST_MOVED * np.where(moves_v[:, 0] > 0, over_v(False), over_v(True))
    return [
        dict(zip(SPLIT, (factor_for(True, by), factor_for(False, -by)), strict=True))
        for by in most_v * np.tanh(moves_v[:, 0] / most_v)
    ]


def _inherited(base: Cell, cell: Cell) -> draws.Drawn:
    """What is not fitted anew keeps the base's members, or else is given the usual misfit."""
    if base.spread and base.has_ensemble and len(base.spread.members) == draws.SIZE:
        rows, names = base.spread.rows, base.spread.doubts
        doubts = dict(zip(names, rows[draws.SIZE :], strict=True))
        own = [row | split for row, split in zip(rows, splits(cell), strict=False)]
        return draws.Drawn(own, own, doubts)
    narrow = [cell.constants | split for split in splits(cell)]
    wide = stored.widened(narrow, draws.ASSUMED_MISFIT)
    if cell.cycling:
        wide = cycled.widened(wide, 2 * draws.ASSUMED_MISFIT, knees=True)
    return draws.Drawn(narrow, wide, {})


def members(
    base: Cell,
    cell: Cell,
    storage: Fit | None,
    cycling: Solved | None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> dict[str, draws.Drawn]:
    """After each law in turn. The last is whole."""
    found = {"": (last := _inherited(base, cell))}
    if storage:
        own = stored.drawn(storage)
        last = found["storage"] = draws.Drawn(
            [a | b for a, b in zip(last.narrow, own.narrow, strict=True)],
            [a | b for a, b in zip(last.wide, own.wide, strict=True)],
            {name: cell.constants | row for name, row in own.doubts.items()},
            own.widening,
        )
    if cycling:
        found["cycling"] = cycled.drawn(cycling, last, executor, progress)
    return found


def with_ensemble(
    base: Cell,
    cell: Cell,
    storage: Fit | None,
    cycling: Solved | None,
    executor: Executor | None,
    progress: Progress | None,
) -> tuple[Cell, Ensemble | None]:
    """A cell with too few tests to leave each out gets none."""
    cell = cell.replace(spread=None)
    held_out = cell.evidence and cell.evidence.cross_validated_rmse_points is not None
    if not held_out or (cycling and not cycling.without):
        return cell, None
    found = members(base, cell, storage, cycling, executor, progress)
    last = [*found.values()][-1]
    widened = {law: one.widening for law, one in found.items() if one.widening}
    narrow = cell.replace(spread=Spread.of(cell.constants, last.narrow, {}))
    cell = cell.replace(spread=Spread.of(cell.constants, last.wide, last.doubts))
    if progress:
        progress("Finding the next test", 0, 1)
    if (life := (car := next_test.car(cell)).ensemble) is None:
        raise SimulationError(
            "The fitted cell cannot live a typical car's life on the DFN. Check the tests' units, "
            "or choose another base."
        )
    stored_misfit, cycled_misfit = (
        widened[law].misfit if law in widened else draws.ASSUMED_MISFIT
        for law in ("storage", "cycling")
    )
    return cell, Ensemble(
        draws.SIZE,
        widened,
        car.schedule.life_years(car.total_life_used),
        life.intervals().life_years,
        life.intervals().doubts,
        next_test.next_tests(narrow, (stored_misfit, cycled_misfit)),
    )
