"""Tables in long form, with a row for each flow at each time and a label that names the flow."""

from dataclasses import replace

from ..reading_times import Calendar, calendar_of
from ..table import Column, listing
from ..table.readings import reading_columns
from ..table.selection import label_columns, labels_in, repeats_times
from ..table.units import ENERGY_KWH, POWER_KW, header_quantity
from .columns import VALUE, is_named_export, is_named_surplus


def surplus_rows(calendar: Calendar) -> Calendar:
    """Keep the rows that are labelled as the surplus, with a warning. Other tables stay whole.

    The label joins the header of the values, since it says what they are and may give their unit.
    """
    table = calendar.table
    if not repeats_times(table, calendar.columns):
        return calendar
    numeric = reading_columns(table, calendar.columns)
    values = [column for column in numeric if column.named(VALUE)] or numeric
    for column in label_columns(table):
        chosen = [] if column in calendar.columns.used else _surplus_labels(labels_in(column))
        if not chosen or len(values) != 1:
            continue
        table.warnings.append(
            f"The surplus is from the rows labelled {listing(chosen)}. To change that, set "
            f"{table.options.spell('column')}."
        )
        headed = replace(values[0], name=_joined_header(values[0].name, chosen[0]))
        columns = [headed if other is values[0] else other for other in table.columns]
        rows = [row for row, cell in enumerate(column.cells) if cell in chosen]
        return calendar_of(replace(table, columns=columns).take(rows))
    return calendar


def _surplus_labels(labels: list[str]) -> list[str]:
    """Choose the labels of the export or else, among forms of one flow, that of its power."""
    if len(labels) < 2:
        return []
    headers = [Column(label, []) for label in labels]
    exports = [
        header.name for header in headers if is_named_surplus(header) or is_named_export(header)
    ]
    return exports or [label for label in labels if label.lower() in ("watts", "kilowatts")]


def _joined_header(header: str, label: str) -> str:
    """Join the two so that a unit comes last."""
    if header_quantity(header, POWER_KW, ENERGY_KWH):
        return f"{label} {header}"
    return f"{header} {label}"
