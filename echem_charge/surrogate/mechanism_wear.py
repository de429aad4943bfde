"""The share of a life that a day uses by all of a cell's mechanisms, on the map surrogate.

The mechanisms are the reference's own. Only the stresses that they read are tabulated, at three
ages, in a `WearMap`. The work has two halves, so that a planner can add a day up slot by slot:

1. `MechanismWear.rates` gives every rate that matters, at each age and each step of the day.
2. `MechanismWear.combine` turns their integrals over the day, the totals, into a whole life by
   `degradation.life`. The life used is 1 / the days of that life.

Rates and totals have a row, or channel, for each quantity at each age. The ages of one quantity
lie together, as a block. A case is one of many candidate days that are worked out at once.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.ndimage import map_coordinates

from ..core.units import HOURS_PER_YEAR, Array
from ..degradation.damage import (
    Damage,
    KneeChanges,
    ProcessTotal,
    smooth_change_of,
    smooth_changes,
)
from ..degradation.factors import faster_than_root
from ..degradation.life import FastLife, cycles_to_end, integrate_life
from ..degradation.mechanism import Process, Stresses
from ..degradation.mechanism_set import MechanismSet
from ..degradation.state import LAM_ANODE, LLI, PLATED
from .table import LookupTable
from .trajectory import PackTrajectory
from .wear_map import LAM_STEP, WearMap

_LIFE_STEPS = 14
# A day's loss of anode is extrapolated up to this multiple of the tuning day's.
_MAX_ANODE_RATIO = 2.0
# A knee's rate far too low to matter, but enough for a planner to find the price of a little more.
_LEAST_KNEE_PER_H = 1e-11
# That floor falls away towards the younger ages as the knee does, but not so fast as to underflow.
_MAX_LOG_SLOPE = 60.0
# Stands in for a total of zero, which has no logarithm.
_LEAST_TOTAL = 1e-30
# The index of the middle age.
_MID_LIFE = 1


@dataclass(frozen=True)
class _BlockIndex:
    """The index of each block that belongs to one process.

    Attributes
    ----------
    process : Process
        One of the cell's processes of wear by cycling.
    rate : int
        Its rate.
    intact : int or None
        Its rate if the anode had lost no material. None if that would make no difference.
    times_soc : int or None
        Its rate times the SOC, which gives the lithium that lost material takes with it. None if
        it loses no material.
    """

    process: Process
    rate: int
    intact: int | None
    times_soc: int | None


class MechanismWear:
    """Runs a cell's mechanisms on the stresses that a `WearMap` holds.

    Parameters
    ----------
    stored : WearMap
        The cell at its ages.
    mechanisms : MechanismSet
        The cell's mechanisms.
    log_growth, anode_v : LookupTable
        The stored tables of those names. Called with SOC, rate and temperature as (step, case),
        each interpolates to (age, step, case).
    """

    # The first two blocks of totals are calendar growth: in a cell that has no other wear, and
    # in this one. The blocks of each process follow, in order.
    _CALENDAR_ALONE = 0
    _CALENDAR = 1

    def __init__(
        self,
        stored: WearMap,
        mechanisms: MechanismSet,
        log_growth: LookupTable,
        anode_v: LookupTable,
    ) -> None:
        self._stored = stored
        self._mechanisms = mechanisms
        self._new_state = mechanisms.new_state
        self._log_growth = log_growth
        self._anode_v = anode_v
        self._state = stored.state.map(lambda values: values[:, None])
        self._state_for_steps = self._state.map(lambda values: values[..., None])
        # What takes the growth of a cell with no other wear to this cell's thinner SEI.
        self._to_own_sei: Any = 1.0
        if stored.sei_alone is not None:
            own, alone = faster_than_root(
                np.array([stored.state.sei, stored.sei_alone]), mechanisms.time_exponent
            )
            self._to_own_sei = (own / alone)[:, None, None]
        self._indices = []
        self._block_count = 2
        for process in mechanisms.cycle_wear.processes:
            rate = self._next_block()
            intact = self._next_block() if self._reads_anode_window(process) else None
            times_soc = self._next_block() if process.loses_material else None
            self._indices.append(_BlockIndex(process, rate, intact, times_soc))

    def _next_block(self) -> int:
        self._block_count += 1
        return self._block_count - 1

    def _reads_anode_window(self, process: Process) -> bool:
        """Tell whether a rate depends on the anode's stoichiometry.

        It is called with a stoichiometry of three axes, which the result has only if it does. A
        knee is passed over, because it is too steep for `_correct_for_anode` to extrapolate.
        """
        if process.knee:
            return False
        probe = Stresses(0.5, 298.15, 0.1, np.full((2, 1, 1), 0.5), 0.5)
        return np.ndim(process.rate_per_h(probe, self._state)) == 3

    def rates(self, day: PackTrajectory, temperature_k: Array, calendar_alone: Array) -> Array:
        """Return every rate that the life depends on, as (channel, step, case), in an hour.

        Parameters
        ----------
        day : PackTrajectory
            SOC and its rate, as (step, case).
        temperature_k : array
            The cell's temperature, as (step, case) or (age, step, case).
        calendar_alone : array
            (age, step, case): the growth in an hour of the square of the lithium in the SEI, in a
            cell that has no other wear and so has its whole anode.
        """
        stored = self._stored
        soc = day.soc
        blocks = np.empty((self._block_count, stored.lost.size, *soc.shape))
        blocks[self._CALENDAR_ALONE] = calendar_alone * self._to_own_sei
        log_growth = self._log_growth(soc, day.rate, temperature_k)
        blocks[self._CALENDAR] = np.exp(log_growth) / HOURS_PER_YEAR

        # A drive or a rest needs no process that acts on charge alone, and so no anode potential.
        charges = bool(day.rate.max() > 0)
        needs_anode_v = charges or self._reads_anode_v_on_discharge
        empty = stored.ends[:, :, 0].T[..., None, None]
        span = stored.ends[:, :, 1].T[..., None, None] - empty
        anode_stoichiometry, cathode_stoichiometry = empty + soc * span
        stresses = Stresses(
            c_rate=stored.capacity[:, None, None] * day.rate,
            temperature_k=temperature_k,
            anode_v=self._anode_v(soc, day.rate, temperature_k) if needs_anode_v else np.nan,
            anode_stoichiometry=anode_stoichiometry,
            cathode_stoichiometry=cathode_stoichiometry,
        )
        for index in self._indices:
            self._fill(blocks, index, stresses, charges)
            if index.times_soc is not None:
                blocks[index.times_soc] = blocks[index.rate] * soc
        return blocks.reshape(-1, *soc.shape)

    @cached_property
    def _reads_anode_v_on_discharge(self) -> bool:
        """Whether a process that acts on discharge depends on the anode's potential."""
        probe = Stresses(-0.5, 298.15, np.full((2, 1, 1), 0.1), 0.5, 0.5)
        return any(
            np.ndim(index.process.rate_per_h(probe, self._state)) == 3
            for index in self._indices
            if not index.process.charging_only
        )

    def _fill(self, blocks: Array, index: _BlockIndex, stresses: Stresses, charges: bool) -> None:
        process = index.process
        state = self._state_for_steps
        if process.charging_only and not charges:
            blocks[index.rate] = 0.0
            if index.intact is not None:
                blocks[index.intact] = 0.0
        elif index.intact is None:
            blocks[index.rate] = process.rate_per_h(stresses, state)
        else:
            # With the whole anode left, the same lithium fills less of it.
            actual = stresses.anode_stoichiometry
            both = np.array([actual, actual * self._stored.anode_left[:, None, None]])
            rates = process.rate_per_h(stresses._replace(anode_stoichiometry=both), state)
            blocks[index.rate], blocks[index.intact] = rates
        if process.knee:
            driver = process.knee.driver(state)
            log_slope = min(process.knee.log_slope, _MAX_LOG_SLOPE)
            blocks[index.rate] += _LEAST_KNEE_PER_H * np.exp(log_slope * (driver - driver[-1]))

    def anode_per_lli(self, totals: Array) -> Array:
        """Return the anode's LAM, as -ln of the share left, for each unit of LLI in mid life.

        ``totals`` is (channel, case), as for `combine`, and the result is (case,).
        """
        smooth = self._damage(self._as_blocks(totals)).smooth
        anode = smooth_change_of(LAM_ANODE, smooth, self._state)
        return (anode / smooth_change_of(LLI, smooth, self._state))[_MID_LIFE]

    def combine(self, totals: Array) -> Array:
        """Return the share of a life that each case's day uses, as (case,).

        ``totals`` is the integral of `rates` over the day's hours, as (channel, case).
        """
        _, days = self.life(totals)
        return 1 / days

    def life(self, totals: Array) -> tuple[FastLife, Array]:
        """Return each case's trajectory, which goes past its end of life, and the days to that."""
        stored = self._stored
        blocks = self._as_blocks(totals)
        if stored.anode_per_lost:
            anode_ratio = self.anode_per_lli(totals) / stored.anode_per_lost
            self._correct_for_anode(blocks, anode_ratio.clip(max=_MAX_ANODE_RATIO))
        max_lli = 1.02 * float(stored.lost_at_end.max())
        days, state = integrate_life(self._damage(blocks), max_lli, _LIFE_STEPS)

        places = np.array([state.lam_anode, state.lam_cathode]) / LAM_STEP
        life_left = map_coordinates(stored.lost_at_end, places, order=1, mode="nearest") - state.lli
        if stored.film_at_end:
            life_left = np.minimum(life_left, stored.film_at_end - state.sei)
        days = days / stored.scale
        return FastLife(days, state), cycles_to_end(days, life_left)

    @property
    def calendar_channels(self) -> slice:
        """The channels that hold calendar ageing."""
        return slice((self._CALENDAR + 1) * self._stored.lost.size)

    def without_plating(self, totals: Array) -> Array:
        """Return totals, as (channel, case), with none for any process that plates lithium."""
        blocks = self._as_blocks(totals)
        for index in self._indices:
            if PLATED in index.process.yields:
                blocks[index.rate] = _LEAST_TOTAL
        return blocks.reshape(totals.shape)

    def _as_blocks(self, totals: Array) -> Array:
        """A positive copy, as (block, age, case)."""
        return np.maximum(totals, _LEAST_TOTAL).reshape(
            self._block_count, self._stored.lost.size, -1
        )

    def _correct_for_anode(self, blocks: Array, anode_ratio: Array) -> None:
        """Move the totals to a life that loses ``anode_ratio`` times the tuning day's anode.

        An anode with more material left is emptier at each SOC. Two totals are known: with the
        whole anode, where the ratio is 0, and at the tabulated ages, where it is 1. The logarithm
        is taken as linear in the ratio. Calendar ageing alone loses no material, so it gives the
        first of the two for calendar growth.
        """
        beyond = anode_ratio - 1
        blocks[self._CALENDAR] *= (blocks[self._CALENDAR] / blocks[self._CALENDAR_ALONE]) ** beyond
        for index in self._indices:
            if index.intact is not None:
                factor = (blocks[index.rate] / blocks[index.intact]) ** beyond
                blocks[index.rate] *= factor
                if index.times_soc is not None:
                    blocks[index.times_soc] *= factor

    def _damage(self, blocks: Array) -> Damage:
        totals = []
        knees = []
        for index in self._indices:
            process = index.process
            total = ProcessTotal(blocks[index.rate])
            if index.times_soc is not None:
                mean_soc = blocks[index.times_soc] / total.amount
                at_empty, at_full = self._electrode_lithium
                anode_lithium, cathode_lithium = at_empty + mean_soc * (at_full - at_empty)
                total = ProcessTotal(total.amount, anode_lithium, cathode_lithium)
            totals.append((process, total))
            if process.knee:
                driver = process.knee.driver(self._state)
                knees.append(KneeChanges.of(process, driver, total.amount, total))
        smooth = smooth_changes(self._mechanisms, self._state, blocks[self._CALENDAR], totals)
        return Damage(self._new_state, self._state.lli, smooth, knees)

    @cached_property
    def _electrode_lithium(self) -> Array:
        """(empty and full, anode and cathode, age, 1), in new capacities."""
        return (self._stored.ends * self._stored.sizes[..., None]).T[..., None]
