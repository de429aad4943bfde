"""The steps from a file of ageing tests to its check-ups, in order."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...core.errors import InputError
from ...core.units import Array
from ..files import FilePath
from ..table import Options, listing
from ..table.model import MissingColumnError
from ..table.selection import as_picks
from ..table.source import OVERLONG, open_source
from . import measurements
from .cell_size import cell_sizes, tested_capacity_ah
from .columns import names_of_cells, names_of_tests
from .copies import repeated_parts
from .counts import counts_since_start, written_counts
from .first_rows import fill_in
from .measurements import Measurements
from .model import AgeingKind, CellSize, CheckUps, FilePart
from .names import name_tests, tell_replicates_apart
from .set_points import settle_conditions
from .sheets import file_parts
from .starts import ratios_to_start


class _PartColumns(NamedTuple):
    part: FilePart
    conditions: dict[str, Array]
    progress: dict[str, Array]
    capacity: Measurements
    resistance: Measurements
    written_counts: Array


@contextmanager
def read_check_ups(
    path: FilePath,
    kind: AgeingKind,
    *,
    column: str | Sequence[str] | None,
    decimal: str | None,
    sheet: str | None,
    some_columns: bool,
) -> Iterator[CheckUps]:
    """Read a file's check-ups. An `InputError` inside the block gets the file's name in front.

    The keyword arguments are those of `read_storage_tests`.
    """
    options = Options(
        decimal=decimal,
        sheet=sheet,
        picks=as_picks(column),
        some_picks=some_columns,
        flags=("column", "decimal", "sheet"),
    )
    warnings: list[str] = []
    with open_source(path) as source:
        read = _read_parts(file_parts(source, options, kind, warnings), kind, warnings)
        check_ups = _check_ups(read, kind, warnings)
        copies = repeated_parts(check_ups, [columns.capacity for columns in read])
        if copies:
            warnings += [f"Passed over {part.location}: it repeats another." for part in copies]
            read = [columns for columns in read if columns.part not in copies]
            check_ups = _check_ups(read, kind, warnings)
        written = np.concatenate([columns.written_counts for columns in read])
        check_ups.counts = counts_since_start(check_ups, written, kind)
        capacities = [columns.capacity for columns in read]
        check_ups.capacity_ah = tested_capacity_ah(check_ups, capacities)
        sheets = dict.fromkeys(part.table.name for part in check_ups.parts)
        if len(sheets) > 1:
            check_ups.warnings.append(
                f"The sheets {listing(sheets)} were all read. To read one, set "
                f"{options.spell('sheet')}."
            )
        yield check_ups


def _check_ups(read: list[_PartColumns], kind: AgeingKind, warnings: list[str]) -> CheckUps:
    """Join the parts, name their tests and cells, and compare each check-up with its start."""
    if len(read) == 1:
        # A lone sheet's name, such as "Data", says less of its test than the conditions do.
        read[0].part.title = ""
    check_ups = _joined(read, list(warnings))
    fill_in(check_ups, kind.condition_groups)
    kind.check_conditions(check_ups)
    settle_conditions(check_ups)
    name_tests(check_ups, kind)
    tell_replicates_apart(check_ups)
    capacities = [columns.capacity for columns in read]
    capacities = measurements.with_signs_settled(capacities, check_ups.warnings)
    capacity, is_start = ratios_to_start(check_ups, capacities, kind)
    resistance, _ = ratios_to_start(check_ups, [columns.resistance for columns in read], kind)
    check_ups.values |= {"capacity": capacity, "resistance": resistance}
    check_ups.age[is_start] = 0
    return check_ups


def _read_parts(parts: list[FilePart], kind: AgeingKind, warnings: list[str]) -> list[_PartColumns]:
    """Read each part's columns. A part that lacks one is passed over, unless they all do."""
    read = []
    lacking = []
    # Only currents and throughputs need the cells' size, and finding it takes a pass of its own.
    sizes = cell_sizes(parts) if kind.is_cycling else [CellSize(None, None)] * len(parts)
    for part, size in zip(parts, sizes, strict=True):
        warning_count = len(warnings)
        try:
            read.append(_read_part(part, kind, size))
        except InputError as error:
            located = InputError(f"{part.location}: {error}") if part.location else error
            if not isinstance(error, MissingColumnError):
                raise located from None
            del warnings[warning_count:]
            lacking.append(located)
    if not read:
        raise lacking[0]
    warnings += [f"Passed over {error}" for error in lacking]
    return read


def _read_part(part: FilePart, kind: AgeingKind, size: CellSize) -> _PartColumns:
    table = part.table
    if part.location:
        # A sheet of something else is passed over, whatever faults its other columns have.
        measurements.capacity_column(replace(table, warnings=[]))
        if not table.matching(*kind.age_patterns):
            kind.read_progress(table, size)
    try:
        conditions = kind.read_conditions(table, size)
    except MissingColumnError:
        # Only a table that lacks a condition takes any from the names and titles around it.
        conditions = kind.read_conditions(part.with_stated(), size)
    progress = kind.read_progress(table, size)
    capacity = measurements.capacity(part, progress["age"], kind.base_ah)
    resistance = measurements.resistance(part, progress["age"])
    counts = written_counts(table)
    if table.overlong:
        raise InputError(f"{table.row_word} {min(table.overlong)}: {OVERLONG}")
    return _PartColumns(part, conditions, progress, capacity, resistance, counts)


def _joined(read: list[_PartColumns], warnings: list[str]) -> CheckUps:
    tables = [columns.part.table for columns in read]
    values = _concatenated([columns.progress for columns in read])
    return CheckUps(
        parts=[columns.part for columns in read],
        part=np.repeat(np.arange(len(read)), [len(table) for table in tables]),
        index=np.concatenate([np.arange(len(table)) for table in tables]),
        test=np.array([name for table in tables for name in names_of_tests(table)]),
        cell=np.array([name for table in tables for name in names_of_cells(table)]),
        age=values.pop("age"),
        conditions=_concatenated([columns.conditions for columns in read]),
        values=values,
        warnings=warnings,
    )


def _concatenated(by_part: list[dict[str, Array]]) -> dict[str, Array]:
    return {key: np.concatenate([columns[key] for columns in by_part]) for key in by_part[0]}
