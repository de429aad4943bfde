"""Identifying a cell's electrochemistry from cycler files."""
