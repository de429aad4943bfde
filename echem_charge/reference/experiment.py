"""A profile as a `pybamm.Experiment`, for use outside this package."""

from typing import Any

import numpy as np
import pybamm

from ..domain.profile import Profile
from ..domain.scenario import Scenario
from ..domain.units import ZERO_CELSIUS_K
from .chemistry import chemistry_of


def experiment(profile: Profile, scenario: Scenario) -> Any:
    """One cell's power steps, at ambient plus any imposed rise.

    PyBaMM widens the voltage limits inside an experiment, so each step ends at the cell's limit.
    Unlike the reference, it does not then hold the voltage.
    """
    chemistry, ambient = chemistry_of(scenario.cell), scenario.session.ambient[0]
    cell_w = 1000 * scenario.charger.battery_kw(profile.power_kw) / scenario.cell_count
    rise_k = (scenario.thermal.rise_k_per_kw or 0.0) * np.abs(profile.power_kw)
    temperature_k = ambient.means(profile.edges_s) + ZERO_CELSIUS_K + rise_k
    steps = []
    for watts, duration_s, kelvin in zip(cell_w, profile.duration_s, temperature_k, strict=True):
        options = {"duration": float(duration_s), "temperature": float(kelvin)}
        if watts == 0:
            steps.append(pybamm.step.current(0.0, **options))
        else:
            limit_v = chemistry.max_v if watts > 0 else chemistry.min_v
            steps.append(pybamm.step.power(-float(watts), termination=f"{limit_v} V", **options))
    return pybamm.Experiment(steps)
