"""The map's wear by all of a cell's mechanisms.

The mechanisms are the reference's own. Only the stresses that they read are tabulated, at three
ages on the trajectory of the night that the map was tuned on. Their rates are summed over a day at
each of those ages, and `degradation.life` joins the sums into a life.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from pydantic import Field, model_serializer, model_validator
from scipy.ndimage import map_coordinates

from ..core.record import NonNegative, Numbers, Positive, Record
from ..core.units import HOURS_PER_YEAR, Array
from ..degradation.damage import (
    Damage,
    KneeChanges,
    ProcessTotal,
    smooth_change_of,
    smooth_changes,
)
from ..degradation.life import cycles_to_end, integrate_life
from ..degradation.mechanism import Process, Stresses
from ..degradation.mechanism_set import MechanismSet
from ..degradation.state import LAM_ANODE, LLI, NEW_CELL, SEI, DegradationState
from .table import LookupTable
from .trajectory import PackTrajectory

# The step of `lost_at_end`'s axes, in -ln of the material left.
LAM_STEP = 0.02
_LIFE_STEPS = 14
# A day's loss of anode is extrapolated up to this multiple of the tuning day's.
_MAX_ANODE_RATIO = 2.0
# A knee's rate far too low to matter, but enough for a planner to find the price of a little more.
_LEAST_KNEE_PER_H = 1e-11
_MAX_LOG_SLOPE = 60.0
_MID_LIFE = 1


class WearMap(Record):
    """The cell at three ages, as a surrogate file holds it. Each array starts with the age.

    Attributes
    ----------
    lost, filled : array
        The loss of lithium inventory (LLI), and the lithium in the SEI and plated.
    capacity, anode_left : array
        The capacity and the anode's active material, as shares of new.
    ends : array
        (age, anode and cathode, empty and full): the stoichiometries at the ends of SOC.
    sizes : array
        (age, anode and cathode): each electrode's capacity over the new cell's.
    heat_ratios : array
        The heat that the cell makes, over that of the cell in the surrogate's response.
    log_growth, anode_v : array
        (age, temperature, rate, SOC): ln d(u^2)/dt a year by calendar ageing, where u is the
        lithium in the SEI, and the anode's potential.
    lost_at_end : array
        The LLI at 80% capacity, over the anode's and the cathode's loss of material in steps of
        `LAM_STEP`. It has no axis of age.
    film_at_end : float or None
        The lithium in the SEI at 70% power, if that can end the cell's life.
    anode_per_lost : float
        The anode's loss of material for each unit of LLI, on the day that set the ages.
    scale : float
        A factor on the life used, which takes up what the map lacks on that day.
    states : dict
        The whole degradation state. It is stored only for a cell with extra mechanisms, because
        the others read no more of it than ``filled``.
    """

    lost: Numbers
    filled: Numbers
    capacity: Numbers
    anode_left: Numbers
    ends: Numbers
    sizes: Numbers
    heat_ratios: Numbers
    log_growth: Numbers
    anode_v: Numbers
    lost_at_end: Numbers
    film_at_end: Positive | None = None
    anode_per_lost: NonNegative = 0.0
    scale: Positive = 1.0
    states: dict[str, Numbers] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _shapes_agree(self) -> Self:
        ages = self.lost.shape
        by_age = (self.filled, self.capacity, self.anode_left, self.heat_ratios)
        is_whole = (
            all(values.shape == ages for values in (*by_age, *self.states.values()))
            and (np.diff(self.filled) > 0).all()
            and self.ends.shape == (*ages, 2, 2)
            and self.sizes.shape == (*ages, 2)
            and self.anode_v.shape == ages + self.log_growth.shape[1:]
            and self.lost_at_end.ndim == 2
        )
        if not is_whole:
            raise ValueError("its map of all wear is not whole, so the file is damaged")
        return self

    @model_serializer(mode="wrap")
    def _without_empty_states(self, serialize: Any) -> Any:
        data = serialize(self)
        if not self.states:
            data.pop("states", None)
        return data

    @property
    def state(self) -> DegradationState:
        """The degradation state at each age."""
        state = DegradationState(NEW_CELL).map(lambda value: np.full_like(self.lost, value))
        state.update({LLI: self.lost, SEI: self.filled, LAM_ANODE: -np.log(self.anode_left)})
        state.update(self.states)
        return state


@dataclass(frozen=True)
class _Channels:
    """Where a process's sums lie among a day's totals, in blocks of one row for each age.

    ``intact`` is its rate with the whole anode left, and ``times_soc`` its rate times the SOC.
    """

    process: Process
    rate: int
    intact: int | None
    times_soc: int | None


class MapWear:
    """A day's life used by all mechanisms, as `combine` of the day's integral of `rates`.

    Parameters
    ----------
    stored : WearMap
        The cell at its ages.
    mechanisms : MechanismSet
        The cell's mechanisms.
    log_growth, anode_v : Table
        The stored tables, ready to be looked up.
    """

    # The first two blocks of totals are calendar growth: in a cell that has no other wear, and
    # in this one.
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
        self._new_state = mechanisms.new_state
        self._log_growth = log_growth
        self._anode_v = anode_v
        self._state = stored.state.map(lambda values: values[:, None])
        self._state_for_steps = self._state.map(lambda values: values[..., None])
        self._channels = []
        self._block_count = 2
        for process in mechanisms.cycle_wear.processes:
            rate = self._next_block()
            intact = self._next_block() if self._reads_anode_window(process) else None
            times_soc = self._next_block() if process.loses_material else None
            self._channels.append(_Channels(process, rate, intact, times_soc))

    def _next_block(self) -> int:
        self._block_count += 1
        return self._block_count - 1

    def _reads_anode_window(self, process: Process) -> bool:
        """A rate that reads the stoichiometry takes on the shape of a probe's."""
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
            (age, step, case): d(u^2)/dt in a cell that has no other wear.
        """
        stored = self._stored
        soc = day.soc
        blocks = np.empty((self._block_count, stored.lost.size, *soc.shape))
        blocks[self._CALENDAR_ALONE] = calendar_alone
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
        for channels in self._channels:
            self._fill(blocks, channels, stresses, charges)
            if channels.times_soc is not None:
                blocks[channels.times_soc] = blocks[channels.rate] * soc
        return blocks.reshape(-1, *soc.shape)

    @cached_property
    def _reads_anode_v_on_discharge(self) -> bool:
        probe = Stresses(-0.5, 298.15, np.full((2, 1, 1), 0.1), 0.5, 0.5)
        return any(
            np.ndim(channels.process.rate_per_h(probe, self._state)) == 3
            for channels in self._channels
            if not channels.process.charging_only
        )

    def _fill(self, blocks: Array, channels: _Channels, stresses: Stresses, charges: bool) -> None:
        process = channels.process
        state = self._state_for_steps
        if process.charging_only and not charges:
            blocks[channels.rate] = 0.0
            if channels.intact is not None:
                blocks[channels.intact] = 0.0
        elif channels.intact is None:
            blocks[channels.rate] = process.rate_per_h(stresses, state)
        else:
            # With the whole anode left, the same lithium fills less of it.
            actual = stresses.anode_stoichiometry
            both = np.array([actual, actual * self._stored.anode_left[:, None, None]])
            rates = process.rate_per_h(stresses._replace(anode_stoichiometry=both), state)
            blocks[channels.rate], blocks[channels.intact] = rates
        if process.knee:
            driver = process.knee.driver(state)
            log_slope = min(process.knee.log_slope, _MAX_LOG_SLOPE)
            blocks[channels.rate] += _LEAST_KNEE_PER_H * np.exp(log_slope * (driver - driver[-1]))

    def anode_per_lli(self, totals: Array) -> Array:
        """Return the anode's material that a day takes with each unit of LLI, in mid life."""
        smooth = self._damage(self._as_blocks(totals)).smooth
        anode = smooth_change_of(LAM_ANODE, smooth, self._state)
        return (anode / smooth_change_of(LLI, smooth, self._state))[_MID_LIFE]

    def combine(self, totals: Array) -> Array:
        """Return each case's life used, from its integrals of `rates` as (channel, case)."""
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
        return stored.scale / cycles_to_end(days, life_left)

    def _as_blocks(self, totals: Array) -> Array:
        """A positive copy, as (block, age, case)."""
        return np.maximum(totals, 1e-30).reshape(self._block_count, self._stored.lost.size, -1)

    def _correct_for_anode(self, blocks: Array, anode_ratio: Array) -> None:
        """Move the totals to a life that loses ``anode_ratio`` times the tuning day's anode.

        An anode with more material left is emptier at each SOC. So each logarithm is put on the
        line from its value with the whole anode, at 0, to that at the tabulated ages, at 1.
        """
        beyond = anode_ratio - 1
        blocks[self._CALENDAR] *= (blocks[self._CALENDAR] / blocks[self._CALENDAR_ALONE]) ** beyond
        for channels in self._channels:
            if channels.intact is not None:
                factor = (blocks[channels.rate] / blocks[channels.intact]) ** beyond
                blocks[channels.rate] *= factor
                if channels.times_soc is not None:
                    blocks[channels.times_soc] *= factor

    def _damage(self, blocks: Array) -> Damage:
        totals = []
        knees = []
        for channels in self._channels:
            process = channels.process
            total = ProcessTotal(blocks[channels.rate])
            if channels.times_soc is not None:
                mean_soc = blocks[channels.times_soc] / total.amount
                at_empty, at_full = self._electrode_lithium
                total = ProcessTotal(total.amount, *(at_empty + mean_soc * (at_full - at_empty)))
            totals.append((process, total))
            if process.knee:
                driver = process.knee.driver(self._state)
                knees.append(KneeChanges.of(process, driver, total.amount, total))
        smooth = smooth_changes(blocks[self._CALENDAR], totals)
        return Damage(self._new_state, self._state.lli, smooth, knees)

    @cached_property
    def _electrode_lithium(self) -> Array:
        """(empty and full, anode and cathode, age, 1), in new capacities."""
        return (self._stored.ends * self._stored.sizes[..., None]).T[..., None]
