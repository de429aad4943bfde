"""Bocca's multiplicative model from the reference, by least squares on logarithms."""

from typing import Any

import numpy as np

from ..core.progress import Progress
from ..surrogate.bocca import BoccaSurrogate
from ..surrogate.pack import PackTrajectory
from .runs import block, design_runs, true_lives, tuning_night
from .sweeps import Sweeps

_SPARE_SOC = 0.15
_SPARE_K = 4.0
# Stresses that move together, such as depth and discharge rate, are held near no effect.
_RIDGE = 2e-3


def tune_bocca(sweeps: Sweeps, progress: Progress | None) -> BoccaSurrogate:
    shared = sweeps.shared_fields(spare_k=_SPARE_K, spare_soc=_SPARE_SOC)
    surrogate = BoccaSurrogate(**shared, coefficients=(0.0,) * 6)
    night, runs = tuning_night(sweeps.scenario), design_runs(surrogate)
    session = night.session
    mean_c = float(session.ambient[0].means(np.array([0, session.day_s]))[0])
    changes: list[dict[str, Any]] = []
    for sign in (-1, 1):
        soc_start = np.clip(session.soc_start + sign * _SPARE_SOC, 0, session.soc_target - 0.05)
        soc_target = np.clip(session.soc_target + sign * _SPARE_SOC, session.soc_start + 0.05, 1)
        ambient_c = np.clip(mean_c + sign * _SPARE_K, -40, 80)
        changes += [{"soc_start": soc_start}, {"soc_target": soc_target, "soc_max": 1.0}]
        changes.append({"ambient_c": ambient_c, "weather": None})
    for index, change in enumerate(changes):
        other = night.replace(session=change)
        runs.append((other, block(surrogate, other, index % 2, 0.3)))

    totals, truth = [], true_lives(runs, sweeps.reference.model, "Fitting Bocca's model", progress)
    for scenario, profile in runs:
        own = surrogate.for_scenario(scenario)
        totals.append(
            own.totals(PackTrajectory.joined(*own.day(profile.power_kw[:, None], profile.edges_s)))
        )
    days = np.concatenate(totals, axis=1)
    design = np.vstack([surrogate.stresses(days).T, _RIDGE * np.eye(6)[1:]])
    logs = np.append(np.log(truth / days[0]), np.zeros(5))
    fitted = surrogate.replace(coefficients=np.linalg.lstsq(design, logs)[0].tolist())
    return fitted.replace(residuals=(fitted.combine(days) / truth - 1).tolist())
