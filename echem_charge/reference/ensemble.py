"""A duty cycle's life on each member of a cell's ensemble, which gives the error bars.

Each member's life is replayed from the reference's stresses, and taken as a ratio to the cell's own
replayed life. That ratio then scales the reference's life, so the replay's small errors cancel.
PyBaMM's own submodels cannot be replayed, so there the ratios are of coarse lives on the SPM.
"""

from dataclasses import dataclass

import numpy as np

from ..cell.cell import END_OF_LIFE_CAPACITY, Cell
from ..cell.parameter_fit import Values
from ..core.errors import SimulationError
from ..core.units import Array
from ..degradation.life import FastLife, cycles_to_end
from ..degradation.state import INITIAL_SEI, DegradationState
from ..usage.intervals import LifeIntervals, Scores, interval, interval_ends
from ..usage.schedule import Schedule
from .chemistry import chemistry_of
from .duty_cycle import DutyCycle
from .life import Fade, fade_by_skipping
from .own_parameters import varied_simulator
from .replay import StressReplay

# Members are replayed in groups of at most this many samples in all, which bounds the memory.
_MAX_SAMPLES = 300_000
_BAND_POINTS = 25
# How the members of a user's own model are played. Only their differences from the cell are used.
MEMBERS_MODEL = "spm"
MEMBERS_TOLERANCE = 0.05
# Of a longer duty cycle they repeat only about the first week.
_MEMBERS_PARTS = 7
# They go on past the longest life that counts, which would cut the interval of a long one short.
_TIMES_LONGEST_LIFE = 1000


@dataclass(frozen=True, eq=False)
class EnsembleLives:
    """The lives of one duty cycle. A case is each ensemble member, and then each sensitivity case.

    Attributes
    ----------
    schedule : Schedule
        The duty cycle, which turns cycles into years.
    case_names : tuple of str
        The names of the sensitivity cases.
    life_used : array
        (case,): the share of life that one duty cycle uses.
    cycles, capacity : array
        (point, case): the duty cycles that have passed, and the capacity as a share of new.
    """

    schedule: Schedule
    case_names: tuple[str, ...]
    life_used: Array
    cycles: Array
    capacity: Array

    @property
    def member_count(self) -> int:
        """How many of the cases are ensemble members."""
        return self.life_used.size - len(self.case_names)

    @property
    def life_years(self) -> Array:
        """(case,): the years from new to end of life."""
        return self.schedule.years(1 / self.life_used)

    def scores(self, energy_cost: float, battery_price: float) -> Scores:
        """Return each case's total cost and life, given the bill and the price of a whole life."""
        return Scores(energy_cost + battery_price * self.life_used, self.life_years)

    def capacity_after(self, cycles: Array) -> Array:
        """Return (member, count) capacities. Past its trajectory, a member keeps its last."""
        return np.array(
            [
                np.interp(np.sqrt(cycles), np.sqrt(self.cycles[:, case]), self.capacity[:, case])
                for case in range(self.member_count)
            ]
        )

    def intervals(self) -> LifeIntervals:
        """Return the 90% intervals of the life and of the capacity over the years."""
        members = slice(self.member_count)
        _, long_life_cycles = interval_ends(1 / self.life_used[members])
        cycles = long_life_cycles * np.linspace(0, 1, _BAND_POINTS) ** 2
        low, high = interval_ends(self.capacity_after(cycles)).round(4)
        case_years = self.life_years[self.member_count :].tolist()
        return LifeIntervals(
            life_years=interval(self.life_years[members]),
            years=self.schedule.years(cycles).round(4),
            capacity_low=low,
            capacity_high=high,
            doubts=dict(zip(self.case_names, case_years, strict=True)),
        )


def ensemble_lives(
    cell: Cell, duty_cycle: DutyCycle, fade: Fade, ended_by_power: bool, curve_life_used: float
) -> EnsembleLives | None:
    """Find the life of each ensemble member and sensitivity case.

    Parameters
    ----------
    cell : Cell
        The cell whose ensemble it is.
    duty_cycle : DutyCycle
        What repeats through its life.
    fade : Fade
        The cell's own life under it, on the reference.
    ended_by_power : bool
        Whether loss of power ended that life. A member's then ends at the same SEI too.
    curve_life_used : float
        What a cycle-life curve adds to the life that each duty cycle uses.

    Returns
    -------
    EnsembleLives or None
        None if the cell has no ensemble, or failed on the way to its end of life.
    """
    schedule = duty_cycle.schedule
    if cell.parameter_fit and cell.has_ensemble:
        return _skipped_lives(cell, duty_cycle, fade, curve_life_used)
    if not (cell.spread and cell.has_ensemble and fade.snapshots):
        return None
    life = _replayed_lives(cell, fade)
    capacity = np.minimum.accumulate(chemistry_of(cell).capacity_in(life.state))
    life_left = capacity - END_OF_LIFE_CAPACITY
    if ended_by_power:
        sei_at_end = np.interp(fade.lli[-1], life.state.lli[:, 0], life.state.sei[:, 0])
        life_left = np.minimum(life_left, max(sei_at_end, 2 * INITIAL_SEI) - life.state.sei)
    life_cycles = cycles_to_end(life.cycles, life_left)
    life_used = fade.life_used * life_cycles[0] / life_cycles + curve_life_used
    cycles = life.cycles / (life_cycles * life_used)
    names = tuple(cell.spread.sensitivity_cases)
    return EnsembleLives(schedule, names, life_used[1:], cycles[:, 1:], capacity[:, 1:])


def _skipped_lives(
    cell: Cell, duty_cycle: DutyCycle, fade: Fade, curve_life_used: float
) -> EnsembleLives | None:
    """The lives of a cell that ages by PyBaMM's submodels."""
    fit = cell.parameter_fit
    assert fit is not None
    if fade.endless:
        return None
    try:
        own, *members = [
            _coarse_fade(cell, values, duty_cycle) for values in (fit.fitted, *fit.member_values)
        ]
    except SimulationError:
        return None
    life_cycles = np.array([member.cycles[-1] for member in members])
    life_used = fade.life_used * own.cycles[-1] / life_cycles + curve_life_used
    cycles = np.transpose([member.cycles for member in members]) / (life_cycles * life_used)
    capacity = np.transpose([member.capacity for member in members])
    return EnsembleLives(duty_cycle.schedule, (), life_used, cycles, capacity)


def _coarse_fade(cell: Cell, values: Values, duty_cycle: DutyCycle) -> Fade:
    simulator = varied_simulator(cell, MEMBERS_MODEL, values)
    repeated = duty_cycle.first_parts(_MEMBERS_PARTS)
    return fade_by_skipping(simulator, repeated, MEMBERS_TOLERANCE, _TIMES_LONGEST_LIFE)


def _replayed_lives(cell: Cell, fade: Fade) -> FastLife:
    """The cases are the cell itself, its ensemble members, and its sensitivity cases."""
    assert cell.spread is not None
    chemistry = chemistry_of(cell)
    replay = StressReplay.of(chemistry, cell.ensemble_mechanisms, [fade.snapshots])
    own_constants = cell.constants | cell.ensemble_mechanisms.constants
    names = list(own_constants)
    cases = [own_constants, *cell.spread.member_constants, *cell.spread.sensitivity_cases.values()]
    table = np.array([[constants[name] for name in names] for constants in cases])
    max_lli = 1.2 * chemistry.lli_at_capacity(END_OF_LIFE_CAPACITY) + 0.01
    group_count = min(1 + replay.history.hours.size * len(cases) // _MAX_SAMPLES, len(cases))
    lives = [
        replay.member_life(dict(zip(names, group.T, strict=True)), max_lli)
        for group in np.array_split(table, group_count)
    ]
    state = {name: np.hstack([life.state[name] for life in lives]) for name in lives[0].state}
    return FastLife(np.hstack([life.cycles for life in lives]), DegradationState(state))
