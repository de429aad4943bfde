"""Duties from files, dicts and frames: a battery's SOC or power over time.

`reader` takes the steps in order. `columns` chooses what to read, and `rows` puts the rows in order
of time. `soc` or `power` then gives the path of SOC, `ambient` the air, and `staircase` mends a log
whose SOC was rounded.
"""

from .reader import read_duty

__all__ = ["read_duty"]
