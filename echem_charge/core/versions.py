"""The versions that a result depends on."""

import platform
from functools import cache
from importlib.metadata import version

# The `format_version` that every result.json is written with.
RESULT_FORMAT = 2
_PACKAGES = ("echem-charge", "pybamm", "pybammsolvers", "casadi", "numpy", "scipy")


@cache
def _package_versions() -> tuple[tuple[str, str], ...]:
    """Read the packages' metadata once, because each look-up searches the disk."""
    return tuple((name, version(name)) for name in _PACKAGES)


def versions() -> dict[str, str]:
    """Return a new dictionary of the versions of Python and the numerical packages, by name."""
    return dict(_package_versions(), python=platform.python_version())
