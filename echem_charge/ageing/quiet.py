"""Keeping PyBaMM's log and warnings off the terminal."""

import logging
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import pybamm


@contextmanager
def quietly() -> Iterator[list[str]]:
    """The list that it gives is filled at the end, with each kind of solver warning once."""
    level, said = pybamm.logger.level, list[str]()
    pybamm.logger.setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("ignore")
            warnings.simplefilter("always", pybamm.SolverWarning)
            yield said
    finally:
        pybamm.logger.setLevel(level)
    texts = (" ".join(str(item.message).split())[:300] for item in caught)
    said += {re.sub(r"[\d.]", "", text): f"PyBaMM warned: {text}" for text in texts}.values()
