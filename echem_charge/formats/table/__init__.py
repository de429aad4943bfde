"""The one reader under every tabular input. Layout, numbers and times are inferred from content.

`source` tells the kind of file, and `delimited`, `workbook` or `records` splits it into rows.
`layout` finds the header and the body, which gives a `Table`. A reader then finds its columns by
their headers, and converts them with `numbers`, `units`, `quantities` and `row_times`.

In this package a cell is a cell of a table, never a battery's.
"""

from .model import Column, Options, Table, list_headers, listing
from .source import open_table

__all__ = ["Column", "Options", "Table", "list_headers", "listing", "open_table"]
