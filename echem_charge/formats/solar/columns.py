"""Which columns of a home's table give its solar surplus."""

import re
from typing import NamedTuple

from ...core.errors import InputError
from ..table import Column, Table, list_headers
from ..table.numbers import read_number
from ..table.readings import reading_columns
from ..table.time_columns import TimeColumns
from ..table.units import ENERGY_KWH, POWER_KW, header_quantity, header_unit

_EXPORT = (
    r"e(?:x|ks)port\w*|feed in|fed in\w*|(?:to|into) (?:the )?grid|grid (?:out|feed)|sold|sell|"
    r"returned|\w*einspeis\w*|eingespeist\w*|ins netz|terug\w*|inje[ck]t\w*|inyec\w+|"
    r"imm(?:ess[ao]|issione)|esporta\w+|vertid[ao]s?|s[ao]lgt?|sald|inn?mat\w+|oddan\w+|2 8 \d"
)
_IMPORT = (
    r"import\w*|from (?:the )?grid|grid (?:in|consum\w+|use|usage|supply)|purchas\w+|bought|buy|"
    r"\w*bezug\w*|bezogen\w*|vom netz|afname|soutir\w+|prel[ei]\w+|ko[bp]t|kjopt|1 8 \d"
)
_PRODUCTION = (
    r"solar\w*|pv\w*|photovolta\w+|produ[cksz]\w*|generat\w+|generacion|yield|\w*erzeug\w+|"
    r"\w*ertrag|opwek\w*|opgewekt\w*|opbrengst|prodott[ao]|solaire|output|wind|chp"
)
_CONSUMPTION = (
    r"consum\w+|consomm\w+|load|usage|used?|demand|house\w*|home|\w*verbrauch\w*|\w*verbruik\w*|"
    r"forbru[kg]\w*"
)
# What a column holds, by the first of these that its header matches.
_ROLES = {
    "other": (
        r"price|preis|cost|tariff rate|revenue|earnings?|credit|\w*vergutung|limit\w*|reactive|"
        r"apparent|irradian\w+|\w*radiation|voltage|temp\w*|soc|status|state of charge"
    ),
    "surplus": r"surplus\w*|excess\w*|\w*u(?:e)?berschuss\w*|oversch?[kou]\w+|exced\w+|eccede\w+",
    "battery": r"batter\w+|powerwall|storage|speicher\w*|akku\w*",
    "net": (rf"(?:{_IMPORT}) (?:{_EXPORT})|(?:{_EXPORT}) (?:{_IMPORT})|net (?:usage|consum\w+)"),
    "export": _EXPORT,
    "import": _IMPORT,
    "own use": (
        r"(?:self|own|direct|solar|pv) (?:consum\w+|used?)|consumed directly|direkt verbraucht|"
        r"(?:eigen|direkt|selbst)verbrauch\w*|autoconsom\w+|autoconsum\w+"
    ),
    "production": _PRODUCTION,
    "consumption": _CONSUMPTION,
    "grid": r"grid|net|netz\w*|mains",
    "power": r"power\w*|leistung|energy|energie|k?wh?$",
}
# The words that tell apart the registers of a meter, its phases, or several inverters.
_PART = re.compile(r"[1-9]\d*|\b(?:ht|nt|high|low|normal|dal|(?:off ?)?peak)\b")
# A forecast's percentiles are numbered too, but are not added up.
_PERCENTILE = r"[a-z]*(?:10|25|50|75|90)"
# Beside the numbers of a meter or an account, this is the column of readings.
VALUE = r"values?|wert|volume|state"


class SurplusColumns(NamedTuple):
    """The surplus is the sum of the ``added`` columns, less those ``taken`` from it."""

    added: list[Column]
    taken: list[Column]


def surplus_columns(table: Table, times: TimeColumns) -> SurplusColumns:
    """Choose the columns of the surplus, and warn of what had to be assumed.

    The export is the surplus. Failing that, it is what is produced and not consumed.

    Raises
    ------
    InputError
        If no column holds it, or several do equally well.
    """
    numeric = reading_columns(table, times)
    picked = [column for column in table.picked_columns() if column not in times.used]
    if len(picked) == 1:
        return SurplusColumns(picked, [])
    by_role: dict[str, list[Column]] = {}
    for column in picked or numeric:
        by_role.setdefault(_role(column), []).append(column)
    chosen = _by_role(table, by_role)
    if chosen is None:
        raise _no_surplus_error(table, numeric)
    added, taken = chosen
    others = [
        column
        for role, columns in by_role.items()
        for column in columns
        if role not in ("other", "") and column not in added + taken
    ]
    if others or len(added + taken) > 1:
        less = f" less {list_headers(taken)}" if taken else ""
        passed_over = f", not {list_headers(others)}" if others else ""
        table.warnings.append(
            f"The surplus is from {list_headers(added)}{less}{passed_over}. To change that, set "
            f"{table.options.spell('column')}."
        )
    return chosen


def is_named_surplus(column: Column) -> bool:
    """Return whether a header says that the column is the surplus, which settles its sign."""
    return _role(column) == "surplus"


def is_named_export(column: Column) -> bool:
    """Return whether a header says that the column is what the home gives to the grid."""
    return _role(column) == "export"


def is_named_production(column: Column) -> bool:
    """Return whether a header says that the column is what is generated."""
    return _role(column) == "production"


def is_named_grid(column: Column) -> bool:
    """Return whether a header says that the column is the flow at the grid, in either direction."""
    return _role(column) in ("net", "grid")


def _by_role(table: Table, by_role: dict[str, list[Column]]) -> SurplusColumns | None:
    for role in ("surplus", "export", "net"):
        if role in by_role:
            return SurplusColumns(_one_quantity(table, by_role[role]), [])
    # A grid column that is never negative may be the import alone.
    signed = [column for column in by_role.get("grid", []) if _has_negatives(column)]
    if signed:
        return SurplusColumns(_one_quantity(table, signed), [])
    if "production" in by_role:
        produced = _one_quantity(table, by_role["production"])
        used = by_role.get("consumption") or by_role.get("own use")
        if used:
            return SurplusColumns(produced, _one_quantity(table, used))
        table.warnings.append(
            f"All of {list_headers(produced)} was taken as surplus, as if the home used none."
        )
        return SurplusColumns(produced, [])
    if "power" in by_role:
        return SurplusColumns(_one_quantity(table, by_role["power"]), [])
    # A lone column may have any name, such as "value" or "state".
    plain = by_role.get("", []) + by_role.get("grid", [])
    plain = [column for column in plain if column.named(VALUE)] or plain
    return SurplusColumns(plain, []) if len(plain) == 1 else None


def _role(column: Column) -> str:
    try:
        header_unit(column.name, (POWER_KW, ENERGY_KWH))
    except InputError:
        return "other"
    return next((role for role, pattern in _ROLES.items() if column.named(pattern)), "")


def _has_negatives(column: Column) -> bool:
    readings = map(read_number, column.sample)
    return any(reading and reading.value < 0 for reading in readings)


def _one_quantity(table: Table, columns: list[Column]) -> list[Column]:
    """Of columns in one role, return the best, or all if they are parts of a whole."""
    with_unit = [column for column in columns if header_quantity(column.name, POWER_KW, ENERGY_KWH)]
    columns = with_unit or columns
    columns = [column for column in columns if not column.named("dc")] or columns
    columns = [column for column in columns if not _is_energy(column)] or columns
    if not _are_parts(columns):
        columns = [column for column in columns if not column.named(_PERCENTILE)] or columns
    totals = [column for column in columns if column.named("total|gesamt")]
    parts = [column for column in columns if column not in totals]
    if len(totals) == 1 and len(parts) > 1 and _are_parts(parts):
        return totals
    if len(columns) > 1 and not _are_parts(columns):
        raise InputError(
            f"more than one column could give the surplus: {list_headers(columns)}. "
            f"Choose with {table.options.spell('column')}, or delete the others."
        )
    return columns


def _is_energy(column: Column) -> bool:
    quantity = header_quantity(column.name, POWER_KW, ENERGY_KWH)
    return quantity is ENERGY_KWH if quantity else column.named("energy|energie")


def _are_parts(columns: list[Column]) -> bool:
    if all(column.named(_PERCENTILE) for column in columns):
        return False
    keys = {column.key for column in columns}
    return len(keys) == len(columns) and len({_PART.sub("#", key) for key in keys}) == 1


def _no_surplus_error(table: Table, numeric: list[Column]) -> InputError:
    for column in numeric:
        if column.named(f"{_ROLES['surplus']}|{_EXPORT}|{_PRODUCTION}"):
            # If it was passed over for its unit, this says so.
            header_unit(column.name, (POWER_KW, ENERGY_KWH))
    example = f"surplus_kw, or name it with {table.options.spell('column')}"
    return table.missing_column("solar power", example)
