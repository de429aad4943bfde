"""The one reader under every tabular input. Layout, numbers and times are inferred from content.

`source` tells the kind of file, and `delimited`, `workbook` or `records` splits it into rows.
`layout` finds the header and the body, which gives a `Table`. `arrays` makes one of a dict or a
frame. A reader then finds its columns by their headers, and converts them with `quantities` and
`row_times`.

A reader gets numbers only from `quantities.read_quantity`, by naming one of the quantities in
`units`. `header_units` finds what a header states, from the words in `unit_symbols`.

In this package a cell is a cell of a table, never a battery's.
"""

from .model import Column, Options, Table, list_headers, listing
from .source import open_table

__all__ = ["Column", "Options", "Table", "list_headers", "listing", "open_table"]
