"""What PyBaMM's options say of how a user's own model ages."""

from collections.abc import Mapping
from typing import Any

CYCLE_WEAR_OPTIONS = ("lithium plating", "loss of active material", "SEI on cracks")
# These serve only those above, and go when they do.
_SERVING_OPTIONS = (
    "lithium plating porosity change",
    "particle mechanics",
    "stress-induced diffusion",
)
_OFF = ("none", "false", "constant")


def is_on(setting: Any) -> bool:
    """Tell whether an option's setting turns its submodel on, in any electrode or material."""
    if isinstance(setting, tuple):
        return any(is_on(part) for part in setting)
    return isinstance(setting, str) and setting not in _OFF


def without_cycle_wear(options: Mapping[str, Any]) -> dict[str, Any]:
    """Return the options with SEI growth as the only way to age."""
    dropped = (*CYCLE_WEAR_OPTIONS, *_SERVING_OPTIONS)
    return {name: setting for name, setting in options.items() if name not in dropped}
