"""The one reader of ageing tests, which turns any layout into a row for each check-up.

`sheets` and `wide` cut a file into parts, each a plain table. `labels` finds the conditions that
names and titles state. `reader` joins the parts, `first_rows` fills in what is written only once,
`set_points` tells which rows share their conditions, and `starts` compares each cell with its own
start. `copies` finds the sheets that would count twice, and `counts` numbers each cell's check-ups.
Storage and cycling differ only in the columns that their `AgeingKind` reads.

In this package a cell is a battery's, and what a table holds in one row and column is an entry.
"""

from .model import AgeingKind, CheckUps
from .reader import read_check_ups

__all__ = ["AgeingKind", "CheckUps", "read_check_ups"]
