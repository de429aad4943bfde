"""Ageing a PyBaMM model over thousands of cycles, of which only a few are solved.

`stepping` is the cycle skipper. It jumps ahead with `predictor`, solves a few cycles there, lets
`corrector` judge the jump, and records the life as a `trajectory`. It works on anything that is a
`cycle.RepeatedCycle`. `experiment` makes one of a user's `pybamm.Simulation`, for `life.age`.
Nothing here knows of chargers or prices.

This is the package's interface. Analyses, batches and studies import these names and no others.
"""

from .life import age
from .quiet import quietly

__all__ = ["age", "quietly"]
