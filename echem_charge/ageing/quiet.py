"""Keeping PyBaMM's log and warnings off the terminal."""

import logging
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import pybamm

_MAX_WARNING_CHARACTERS = 300


@contextmanager
def quietly() -> Iterator[list[str]]:
    """Silence PyBaMM's log and all warnings inside a `with` block, and collect the solver's.

    Yields
    ------
    list of str
        Empty until the block ends. It then holds each kind of solver warning once. Warnings that
        differ only in their numbers are of one kind.
    """
    log_level = pybamm.logger.level
    messages: list[str] = []
    pybamm.logger.setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("ignore")
            warnings.simplefilter("always", pybamm.SolverWarning)
            yield messages
    finally:
        pybamm.logger.setLevel(log_level)
    message_by_kind = {}
    for warning in caught:
        text = " ".join(str(warning.message).split())[:_MAX_WARNING_CHARACTERS]
        message_by_kind[re.sub(r"[\d.]", "", text)] = f"PyBaMM warned: {text}"
    messages.extend(message_by_kind.values())
