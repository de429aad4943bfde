"""The package's own exceptions and warning."""

from collections.abc import Iterable
from difflib import get_close_matches


class EchemChargeError(Exception):
    """The base of every error that this package raises on purpose.

    Catch it to handle both `InputError` and `SimulationError`.
    """


class InputError(EchemChargeError, ValueError):
    """A file, key or argument is wrong. The message names the cause and the cure.

    It is a ``ValueError`` too. A command that meets it exits with status 2.

    Examples
    --------
    >>> import echem_charge as ec
    >>> try:
    ...     ec.CCCV(c_rate=0.01)
    ... except ec.InputError as error:
    ...     print(error)
    c_rate 0.01 must be above cutoff_c_rate 0.02.
    """


class SimulationError(EchemChargeError, RuntimeError):
    """A simulation or a fit failed, although its input passed the checks.

    It is a ``RuntimeError`` too. A command that meets it exits with status 1.
    """


class ValidityWarning(UserWarning):
    """A model was used outside the range that it was fitted or tuned on.

    Examples
    --------
    To stop at the first one:

    >>> import warnings
    >>> import echem_charge as ec
    >>> warnings.simplefilter("error", ec.ValidityWarning)  # doctest: +SKIP
    """


def suggest(word: str, choices: Iterable[str]) -> str:
    """Write the end of a message about an unknown name.

    Returns
    -------
    str
        A question that offers the nearest choice, if any is near, and then the list of choices.
    """
    known = list(choices)
    nearest = get_close_matches(word, known, n=1, cutoff=0.5)
    listing = f"The choices are {', '.join(known)}."
    return f"Did you mean {nearest[0]}? {listing}" if nearest else listing
