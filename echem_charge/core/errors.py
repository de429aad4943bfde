"""The package's own exceptions and warning."""

from collections.abc import Iterable
from difflib import get_close_matches


class EchemChargeError(Exception):
    """Base of every error that this package raises on purpose."""


class InputError(EchemChargeError, ValueError):
    """Bad input. The message names the cause and the cure. Commands exit 2."""


class SimulationError(EchemChargeError, RuntimeError):
    """A simulation or a fit failed. Commands exit 1."""


class ValidityWarning(UserWarning):
    """A model was used outside the range that it was fitted or tuned on."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest choice and the list."""
    known = list(choices)
    nearest = get_close_matches(word, known, n=1, cutoff=0.5)
    listing = f"The choices are {', '.join(known)}."
    return f"Did you mean {nearest[0]}? {listing}" if nearest else listing
