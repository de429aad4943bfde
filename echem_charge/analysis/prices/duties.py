"""The duties that prices are fitted to and checked on. All are closed, and drawn from a seed."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.optimize import linprog

from ...core.units import SECONDS_PER_DAY, SECONDS_PER_HOUR, Array
from ...usage.duty import Duty
from ...usage.duty_days import simplified

_SPAN_S = 2 * SECONDS_PER_DAY
# A step of arbitrage lasts for this share of a crossing of the range, within these hours.
_STEP_SHARE = 0.4
_STEP_H = (1 / 6, 1.0)
# Random prices are two daily waves, of about 1 in size, with noise of a size in this range.
_WAVES_PER_DAY = np.array([1, 2])
_NOISE = (0.05, 0.3)
# In that unit, what the plan pays for a kWh in or out, and at most for holding one for an hour.
# They are drawn, and are not the prices being fitted, which would swing between all and nothing.
_MOVING_COST = (0.1, 0.6)
_MOST_HOLDING_COST = 0.04
_SHORTEST_REST_S = 60.0
# A stretch of the user's duty has its swings scaled within this range, and at most so many steps.
_DEPTH_FACTORS = (0.6, 1.15)
_MOST_STEPS = 96
_MOST_SWINGS = 24
# A gentler duty has this many steps, is averaged over at most so many, and leaves out at most this
# share of the range at each end.
_GENTLE_STEPS = 48
_MOST_AVERAGED_STEPS = 8
_MOST_TRIMMED = 0.3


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
        move_s = SECONDS_PER_HOUR * (high - low) / self.rate_per_h
        rest_s = max(SECONDS_PER_DAY / (2 * count) - move_s, _SHORTEST_REST_S)
        time_s = np.append(0.0, np.cumsum(np.tile([rest_s, move_s], 2 * count)))
        return Duty.at_ambient(
            time_s, np.resize([low, low, high, high], time_s.size), self.ambient_c
        )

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

    def gentler(self, duty: Duty, random: np.random.Generator) -> Duty:
        """Slow a duty's moves and keep it from the ends, as the smooth form leads a plan to."""
        time_s = np.linspace(0, duty.span_s, _GENTLE_STEPS + 1)
        window = random.integers(1, _MOST_AVERAGED_STEPS + 1)
        averaged = uniform_filter1d(duty.soc_at(time_s[:-1]), window, mode="wrap")
        low, high = self.soc_range
        trims = (high - low) * random.uniform(-_MOST_TRIMMED, _MOST_TRIMMED, 2).clip(min=0)
        soc = np.interp(averaged, self.soc_range, [low + trims[0], high - trims[1]])
        return Duty(time_s, np.append(soc, soc[0]), duty.ambient.means(time_s))

    def arbitrage(self, random: np.random.Generator) -> Duty:
        """Draw two days of random prices, and return what a linear programme does with them."""
        low, high = self.soc_range
        step_h = float(np.clip(_STEP_SHARE * (high - low) / self.rate_per_h, *_STEP_H))
        count = round(_SPAN_S / SECONDS_PER_HOUR / step_h)
        time_s = np.linspace(0, _SPAN_S, count + 1)
        step_h = time_s[1] / SECONDS_PER_HOUR
        prices = _random_prices(random, time_s[:-1])
        moving_cost = random.uniform(*_MOVING_COST)
        holding_cost = step_h * random.uniform(0, _MOST_HOLDING_COST)

        # The unknowns are the SOC that goes in and that comes out in each step, and then the SOC.
        costs = [moving_cost + prices, moving_cost - prices, np.full(count, holding_cost)]
        each_step = np.eye(count)
        soc_change = np.roll(each_step, 1, axis=1) - each_step
        most_moved = self.rate_per_h * step_h
        plan = linprog(
            np.concatenate(costs),
            A_eq=np.hstack([-each_step, each_step, soc_change]),
            b_eq=np.zeros(count),
            bounds=[(0, most_moved)] * (2 * count) + [(low, high)] * count,
        )
        soc = plan.x[-count:].clip(low, high)
        duty = Duty.at_ambient(time_s, np.append(soc, soc[0]), self.ambient_c)
        return simplified(duty, count)


def _random_prices(random: np.random.Generator, time_s: Array) -> Array:
    angles = 2 * np.pi * (np.outer(time_s / SECONDS_PER_DAY, _WAVES_PER_DAY) + random.random(2))
    waves = np.sin(angles) @ random.uniform(0.3, 1.2, 2)
    hours = (time_s // SECONDS_PER_HOUR).astype(int)
    return waves + random.normal(0, random.uniform(*_NOISE), hours[-1] + 1)[hours]
