"""The versions that a result depends on."""

import platform
from functools import cache
from importlib.metadata import version

# Of every result.json.
RESULT_FORMAT = 2
_PACKAGES = ("echem-charge", "pybamm", "pybammsolvers", "casadi", "numpy", "scipy")


@cache
def versions() -> dict[str, str]:
    return {**{name: version(name) for name in _PACKAGES}, "python": platform.python_version()}
