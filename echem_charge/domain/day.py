"""The day after plug-out: a constant-power drive back to the starting SOC, then rest."""

from typing import Any

import numpy as np

from .scenario import DRIVE_H, Session
from .units import HOURS_PER_YEAR, Array

DRIVE_S = 3600 * DRIVE_H


def tail_edges_s(session: Session, drive_steps: int, rest_steps: int = 1) -> Array:
    """Seconds from plug-in, from plug-out to the day's end, with every change of ambient."""
    home_s = session.window_s + DRIVE_S
    ambient_s = session.ambient[0].edges_s
    edges_s = np.concatenate(
        [
            np.linspace(session.window_s, home_s, drive_steps + 1),
            home_s + (session.day_s - home_s) * np.linspace(0, 1, rest_steps + 1) ** 2,
            ambient_s[ambient_s > session.window_s],
        ]
    )
    return np.unique(edges_s.round(3))


def drive_soc(soc: Array, stored: Array, soc_end: Any, soc_home: float, since_s: Any) -> Array:
    """SOC at a time since plug-out. `stored` is the open-circuit energy at each `soc`."""
    full, home = np.interp(soc_end, soc, stored), np.interp(soc_home, soc, stored)
    return np.interp(full + np.clip(since_s / DRIVE_S, 0, 1) * (home - full), stored, soc)


def years(session: Session, life_used: float) -> float:
    """How long a pack lasts if each day uses this share of its life."""
    return session.day_s / 3600 / HOURS_PER_YEAR / max(life_used, 1e-30)
