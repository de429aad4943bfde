"""The duties that prices are fitted to and checked on. All are closed, and drawn from a seed."""

from dataclasses import dataclass

import numpy as np

from ...core.units import SECONDS_PER_DAY, SECONDS_PER_HOUR, Array
from ...usage.duty import Duty
from ...usage.duty_days import simplified

_SPAN_S = 2 * SECONDS_PER_DAY
# A linear programme mostly runs at full power, to an end of the range, and then rests. These are
# the fewest and most moves in a span, and the chances of those two habits.
_MOVES = (2, 12)
_CHANCE_OF_FULL_POWER = 0.75
_CHANCE_OF_AN_END = 0.5
_LEAST_SHARE_OF_POWER = 0.2
# A rest at the bottom of the range is e^this times as long as one at the top.
_LIKING_FOR_LOW_SOC = (-1.0, 3.0)
_SHORTEST_REST_S = 60.0
_SAME_SOC = 1e-4
# A stretch of the user's duty has its swings scaled within this range, and at most so many steps.
_DEPTH_FACTORS = (0.6, 1.15)
_MOST_STEPS = 96
_MOST_SWINGS = 24


@dataclass(frozen=True, eq=False)
class Use:
    """The limits within which an optimiser may use a battery.

    Attributes
    ----------
    soc_range : (float, float)
    rate_per_h : float
        The most current, as SOC per hour, in either direction.
    ambient_c : float
        The air's temperature, or its mean over `duty`.
    duty : Duty or None
        The user's own, if the prices are to be fitted around it.
    warnings : tuple of str
        What had to be assumed.
    """

    soc_range: tuple[float, float]
    rate_per_h: float
    ambient_c: float
    duty: Duty | None = None
    warnings: tuple[str, ...] = ()

    def rest(self, soc: float) -> Duty:
        """Return a day of rest."""
        return Duty.at_ambient(np.array([0.0, SECONDS_PER_DAY]), np.full(2, soc), self.ambient_c)

    def swings(self, low: float, high: float) -> Duty:
        """Return a day of swings between two SOCs at full power, as many as fill the range once."""
        count = int(np.clip(round(np.ptp(self.soc_range) / (high - low)), 1, _MOST_SWINGS))
        return self._through(np.resize([low, high], 2 * count), 1.0, 1.0, SECONDS_PER_DAY)

    def likely_duty(self, random: np.random.Generator) -> Duty:
        """Draw a duty that the prices should be right for: near the user's, if there is one."""
        if self.duty is None:
            return self.arbitrage(random)
        start_s = random.uniform(0, max(self.duty.span_s - _SPAN_S, 0))
        stretch = self.duty.between(start_s, min(start_s + _SPAN_S, self.duty.span_s))
        stretch = simplified(stretch, _MOST_STEPS)
        fixed_soc = random.uniform(*self.soc_range)
        soc = fixed_soc + random.uniform(*_DEPTH_FACTORS) * (stretch.soc - fixed_soc)
        return Duty(stretch.time_s, soc.clip(*self.soc_range), stretch.ambient_c).closed()

    def arbitrage(self, random: np.random.Generator) -> Duty:
        """Draw two days such as a linear programme might plan: moves up and down, with rests."""
        low, high = self.soc_range
        socs = [low if random.random() < _CHANCE_OF_AN_END else random.uniform(low, high)]
        for move in range(random.integers(*_MOVES) - 1):
            end = low if move % 2 else high
            share = 1.0 if random.random() < _CHANCE_OF_AN_END else random.random()
            socs.append(socs[-1] + share * (end - socs[-1]))
        slower = random.uniform(_LEAST_SHARE_OF_POWER, 1, len(socs))
        power_shares = np.where(random.random(len(socs)) < _CHANCE_OF_FULL_POWER, 1.0, slower)
        height = (np.array(socs) - low) / (high - low)
        liking = np.exp(-random.uniform(*_LIKING_FOR_LOW_SOC) * height)
        rest_weights = liking * random.exponential(size=len(socs))
        return self._through(np.array(socs), power_shares, rest_weights, _SPAN_S)

    def _through(
        self, socs: Array, power_shares: Array | float, rest_weights: Array | float, span_s: float
    ) -> Duty:
        """Rest at each SOC and move to the next, and at last to the first. Rests fill the span."""
        moved = np.maximum(np.abs(np.roll(socs, -1) - socs), _SAME_SOC)
        move_s = SECONDS_PER_HOUR * moved / (self.rate_per_h * power_shares)
        weights = np.broadcast_to(rest_weights, socs.shape)
        rest_s = np.maximum((span_s - move_s.sum()) * weights / weights.sum(), _SHORTEST_REST_S)
        time_s = np.append(0.0, np.cumsum(np.column_stack([rest_s, move_s])))
        return Duty.at_ambient(time_s, np.append(np.repeat(socs, 2), socs[0]), self.ambient_c)
