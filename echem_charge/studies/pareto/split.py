"""The day's trips under the power-split policy, with a chain that is fitted to those trips."""

import numpy as np

from ...core.units import Array
from ...surrogate.pack import Pack
from ...usage.profile import Profile
from ..hybrid.chain import Chain, each_second
from ..hybrid.control import Driven, Hybrid
from .inputs import Inputs
from .result import Pattern


class Split:
    def __init__(self, inputs: Inputs, pack: Pack) -> None:
        assert inputs.drivetrain
        car, battery, self.steps = inputs.vehicle, inputs.battery, inputs.search.steps_per_trip
        per_kwh = max(float(inputs.prices.values.min()), 0.0) / inputs.charger.efficiency
        self.hybrid = Hybrid(
            car, inputs.drivetrain, pack, battery.soc_min, battery.soc_max, per_kwh
        )
        rows = [each_second(car, trip.speeds, trip.repeats) for trip in inputs.trips]
        mean_s = float(np.mean([one.shape[1] for one in rows]))
        policy = self.hybrid.policy(Chain.fitted(car, rows), max(mean_s, 60.0))
        self.trips = [(self.hybrid.options(one[..., None]), policy(one[..., None])) for one in rows]

    def trip(self, index: int, soc: Array) -> tuple[Array, Array, Driven]:
        """From each SOC: its path, and the litres burned."""
        options, worth = self.trips[index]
        driven = self.hybrid.drive(options, soc, worth)
        return driven.soc, driven.kwh("fuel") / self.hybrid.car.fuel_kwh_per_litre, driven

    def played(self, pattern: Pattern) -> list[tuple[Profile, float]]:
        """Each trip's battery power and litres, after this pattern's charges."""
        found = (self.trip(at, np.array([one.soc_to])) for at, one in enumerate(pattern.charges))
        return [(driven.profile(0, self.steps), float(litres[0])) for _, litres, driven in found]
