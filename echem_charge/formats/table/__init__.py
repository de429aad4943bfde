"""The one reader under every tabular input. Layout, numbers and times are inferred from content."""

from .model import Column, Options, Table, listing
from .source import open_table

__all__ = ["Column", "Options", "Table", "listing", "open_table"]
