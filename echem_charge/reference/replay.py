"""Lives under other constants, from what PyBaMM's repeats did to the cell at a few ages.

The laws read only the current, the temperature and the anode, and those hardly depend on the laws'
constants. So a fit, or the members of an ensemble, need no more solves.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple, Self

import numpy as np

from ..cell.ensemble import SPLIT
from ..core.units import FARADAY_C_PER_MOL, GAS_J_PER_MOL_K, HOURS_PER_YEAR, Array
from ..degradation import cycling, sei
from ..degradation.fading import Repeat, Worn, changes_of, fading
from .chemistry import Chemistry
from .engine import Samples

# Plating is followed on this many points between two ages, and on as many past the last.
_BETWEEN = 3


class Stresses(NamedTuple):
    """Over a repeat, with the `hours` that each sample stands for. `x` and `y` are the electrodes'
    stoichiometries, and `stored` is what the storage law adds to u^2."""

    hours: Array
    rate: Array
    temperature_k: Array
    x: Array
    y: Array
    anode_v: Array
    stored: Array

    @classmethod
    def of(cls, samples: Samples, chemistry: Chemistry, count: int = 1) -> Self:
        halves_h = count * np.diff(samples.time_s) / 7200
        hours = np.append(halves_h, 0) + np.append(0, halves_h)
        left_ah = chemistry.lithium_ah - samples.lli * chemistry.capacity_ah
        return cls(
            hours,
            samples.current_a / chemistry.capacity_ah,
            samples.temperature_k,
            samples.stoichiometry,
            (left_ah - samples.stoichiometry * chemistry.anode_ah) / chemistry.cathode_ah,
            samples.anode_v,
            samples.calendar_growth * hours / HOURS_PER_YEAR,
        )


# A repeat at each of some rising ages.
Seen = Sequence[tuple[Worn, Stresses]]


@lru_cache(maxsize=16)
def _exchange(chemistry: Chemistry, anode: bool) -> tuple[float, float]:
    """A half-full electrode's exchange current, in new capacities an hour, and its slope in 1/T."""
    values, symbols = chemistry.parameters, chemistry.symbols
    side, name = (symbols.n, symbols.p)[not anode], list(SPLIT.values())[not anode]
    most, salt = chemistry.value(side.prim.c_max), values.evaluate(symbols.c_e_init_av)
    area_m2 = chemistry.value(3 * side.prim.epsilon_s_av / side.prim.R_typ * side.L * symbols.A_cc)
    kelvins = sei.REFERENCE_K, sei.REFERENCE_K - 15
    usual, cold = (chemistry.function_at(name, salt, most / 2, most, one) for one in kelvins)
    per_inverse_k = np.log(cold / usual) / (1 / kelvins[1] - 1 / kelvins[0])
    return usual * area_m2 / chemistry.capacity_ah, float(per_inverse_k)


def reaction_v(chemistry: Chemistry, anode: bool, rate: Any, kelvin: Any, held: Any = 0.5) -> Array:
    """An electrode's overpotential by Butler and Volmer, if it reacts evenly."""
    usual, per_inverse_k = _exchange(chemistry, anode)
    exchange = usual * np.exp(per_inverse_k * (1 / kelvin - 1 / sei.REFERENCE_K))
    exchange = exchange * 2 * np.sqrt(np.clip(held * (1 - held), 1e-3, None))
    return 2 * GAS_J_PER_MOL_K * kelvin / FARADAY_C_PER_MOL * np.arcsinh(rate / (2 * exchange))


def _by_sample(constants: Mapping[str, Any]) -> dict[str, Any]:
    return {name: np.asarray(one)[..., None] for name, one in constants.items()}


@dataclass(frozen=True, eq=False)
class Replay:
    """`ages` are (age, case), and `stresses` (age, case, sample). Constants may be by case."""

    chemistry: Chemistry
    ages: Worn
    stresses: Stresses

    @classmethod
    def of(cls, chemistry: Chemistry, cases: Sequence[Seen]) -> Self:
        """Short repeats are padded with samples that last no time."""
        sizes = np.array([[one.hours.size for _, one in case] for case in cases])
        longest = sizes.max()
        padded = np.array(
            [
                [np.pad(one, ((0, 0), (0, longest - one.hours.size)), "edge") for _, one in case]
                for case in cases
            ]
        )
        padded[:, :, [0, -1]] *= np.arange(longest) < sizes[..., None, None]
        ages = Worn(*np.transpose([[age for age, _ in case] for case in cases]))
        return cls(chemistry, ages, Stresses(*padded.transpose(2, 1, 0, 3)))

    @cached_property
    def charging(self) -> Stresses:
        """The hours, rate and anode of the samples that charge, moved to the front."""
        one = self.stresses
        on = one.rate >= np.minimum(1e-6, one.rate.max(axis=-1, keepdims=True))
        order = np.argsort(~on, axis=-1, kind="stable")[..., : on.sum(axis=-1).max()]
        hours, rate, anode_v = (
            np.take_along_axis(field, order, -1)
            for field in (one.hours * on, one.rate, np.where(on, one.anode_v, 1.0))
        )
        return one._replace(hours=hours, rate=rate, anode_v=anode_v)

    def _window(self, ages: Worn) -> tuple[Array, ...]:
        """The anode's lithium at empty and at full, all lithium, and each electrode's capacity."""
        chemistry = self.chemistry
        lithium_ah = chemistry.lithium_ah - ages.lli * chemistry.capacity_ah
        sizes_ah = np.exp([-ages.anode, -ages.cathode]) * chemistry.materials_ah[:, None, None]
        ends_ah = (
            chemistry.equilibrium.anode_ah_at(end, lithium_ah, sizes_ah) for end in (False, True)
        )
        return tuple(one[..., None] for one in (*ends_ah, lithium_ah, *sizes_ah))

    def on(self, fitted: Mapping[str, Any], other: Mapping[str, Any], ages: Any = None) -> Self:
        """The same repeats on another cell, with its storage law and split, and at its `ages`."""
        chemistry, one, ages = self.chemistry, self.stresses, ages or self.ages
        rate, x, y, other = one.rate, one.x, one.y, _by_sample(other)
        if ages is not self.ages:
            empty, full, _, anode_ah, _ = self._window(self.ages)
            low, high, lithium_ah, own_anode_ah, cathode_ah = self._window(ages)
            size = (high - low) / (full - empty)
            held_ah = low + size * (x * anode_ah - empty)
            rate, x, y = size * rate, held_ah / own_anode_ah, (lithium_ah - held_ah) / cathode_ah

        def anode_v(rate: Array, x: Array, lli: Array) -> Array:
            harder = rate * np.exp(lli)[..., None]
            return chemistry.anode_v(x) - reaction_v(chemistry, True, harder, one.temperature_k, x)

        own_v = one.anode_v + anode_v(rate / other["anode_reaction"], x, ages.anode)
        own_v -= anode_v(one.rate, one.x, self.ages.anode)
        before, after = (
            sei.growth_per_year(law, one.temperature_k, volts, held.clip(1e-9)) + 1e-30
            for law, volts, held in ((fitted, one.anode_v, one.x), (other, own_v, x))
        )
        fields = (one.hours, rate, one.temperature_k, x, y, own_v, one.stored * after / before)
        stresses = Stresses(*np.broadcast_arrays(*fields))
        shape = stresses.hours.shape[:2]
        ages = Worn(*(np.broadcast_to(field, shape) for field in ages))
        return replace(self, ages=ages, stresses=stresses)

    def _plating(self, constants: Mapping[str, Any]) -> tuple[Array, Array]:
        """The law at each age's stresses, on a finer grid than the ages, blended by nearness."""
        if "onset_mv" not in constants:
            return self.ages.filled, 0 * self.ages.filled
        count, one = len(self.ages.lli), self.charging
        places = np.arange(_BETWEEN * count + 1) / _BETWEEN
        below = np.minimum(places, count - 2).astype(int)
        share = np.c_[places - below]
        filled = (1 - share) * self.ages.filled[below] + share * self.ages.filled[below + 1]
        logs = []
        for age in (below, below + 1):
            per_h = cycling.plating_per_h(
                constants, one.rate[age], one.anode_v[age], filled[..., None]
            )
            logs.append(np.log((per_h * one.hours[age]).sum(axis=-1) + 1e-15))
        return filled, np.exp(logs[0] + share.clip(max=1) * (logs[1] - logs[0]))

    def course(self, constants: Mapping[str, Any], most_lost: float) -> tuple[Array, Worn]:
        """As `fading` gives it. A cell with no constants of cycling has none of that wear."""
        constants = {**dict.fromkeys(cycling.CyclingConstants.model_fields, 0.0), **constants}
        chemistry, one, ages, each = self.chemistry, self.stresses, self.ages, _by_sample(constants)
        broken = cycling.breaking_per_h(each, one.rate, one.temperature_k, one.x) * one.hours
        fatigue = cycling.fatigue_per_h(each, one.rate) * one.hours
        parts = (one.stored, broken, broken * one.x, broken * one.y, fatigue, fatigue * one.x)
        sizes = (
            np.exp(-ages.anode) * chemistry.anode_ah / chemistry.capacity_ah,
            np.exp(-ages.cathode) * chemistry.cathode_ah / chemistry.capacity_ah,
        )
        changes = changes_of(constants, [part.sum(axis=-1) for part in parts], sizes)
        return fading(Repeat(ages.lli, *changes, *self._plating(each)), most_lost)

    def own_course(
        self, fitted: Mapping[str, Any], other: Mapping[str, Any], most_lost: float
    ) -> tuple[Array, Worn]:
        """Another cell's. It loses other shares of its electrodes, which moves their windows."""
        repeats, worn = self.on(fitted, other).course(other, most_lost)
        if not worn.anode.any():
            return repeats, worn
        lli = np.broadcast_to(self.ages.lli, (len(self.ages.lli), repeats.shape[1]))
        ages = [
            [np.interp(lli[:, case], worn.lli[:, case], field[:, case]) for field in worn]
            for case in range(lli.shape[1])
        ]
        own = Worn(*np.transpose(ages, (1, 2, 0)))
        return self.on(fitted, other, own).course(other, most_lost)
