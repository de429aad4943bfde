"""The time zone that a file states for its times."""

import re
from collections.abc import Sequence

from ...core.clock import zone
from ...core.errors import InputError
from .model import Column, Table, list_headers, listing, text_of, words

# Headers use a winter name both for the local clock and for standard time all year.
_HEADER_ZONES = {
    "cet cest|mez mesz|cest|mesz": ("Europe/Brussels",),
    "eet eest|eest": ("Europe/Helsinki",),
    "wet west": ("Europe/Lisbon",),
    "gmt bst|bst": ("Europe/London",),
    "est edt|edt|ept": ("America/New_York",),
    "cst cdt|cdt|cpt": ("America/Chicago",),
    "mst mdt|mdt": ("America/Denver",),
    "pst pdt|pdt|ppt": ("America/Los_Angeles",),
    "(?:date|time|stamp)*(?:utc|gmt)(?:date|time|stamp)*|zulu|time z": ("UTC",),
    "cet|mez": ("Europe/Brussels", "+01:00"),
    "eet": ("Europe/Helsinki", "+02:00"),
    "est": ("America/New_York", "-05:00"),
    "mst": ("America/Denver", "-07:00"),
    "pst": ("America/Los_Angeles", "-08:00"),
}
# A zone in a title may be that of the export's own date, so it must be called the zone.
_ABOUT_ZONE = re.compile(
    r"(?i)\b(?:time[ _]?(?:zone|standard)|tz|zeitzone|tidszon|tidssone|tijdzone|fuseau horaire|"
    r"all times|(?:times|time ?stamps)(?: are(?: in)?|:)|"
    r"(?:times?|time ?stamps?|dates|zeit(?:en|angaben|stempel))(?: given| shown)? in)(?!\w)(.*)"
)


def stated_zones(table: Table, columns: Sequence[Column]) -> tuple[str, ...]:
    """Find the zone that the headers of ``columns``, the titles or a column of zones name.

    There may be none, or two for a name such as CET.
    """
    headed = {_zones_in(column.name) for column in columns} - {()}
    local = any(column.named("local") and not _zones_in(column.name) for column in columns)
    if len(headed) > 1 or (headed and local):
        raise InputError(
            f"{list_headers(columns)} are on different clocks. "
            "Give both in one zone, or delete one."
        )
    texts = [match[1] for match in map(_ABOUT_ZONE.search, table.notes) if match]
    # A stated offset is that of every row, whatever zone is named beside it.
    for note in table.notes:
        offset = re.search(r"(?i)utc.?offset.?seconds: (-?)(\d{1,5})(?:\.0)?$", note)
        if offset:
            hours, minutes = divmod(int(offset[2]) // 60, 60)
            texts.insert(0, f"UTC{offset[1] or '+'}{hours:02}:{minutes:02}")
    for column in table.matching("^(?:time zone|tz)$"):
        labels = set(map(text_of, column.sample))
        if len(labels) > 1 and any("/" in label for label in labels):
            raise InputError(
                f"its rows are in several zones: {listing(sorted(labels))}. "
                "Give the times their offsets, or split the file."
            )
        if len(labels) == 1:
            texts += labels
    return next(filter(None, [*headed, *map(_zones_in, texts)]), ())


def _zones_in(text: str) -> tuple[str, ...]:
    """List the zones that a text may mean. There are two for a name such as CET."""
    named = re.search(r"\b(?:Africa|America|Asia|Atlantic|Australia|Europe|Pacific)/[\w/-]+", text)
    if named:
        zone(named[0])
        return (named[0],)
    fixed = re.search(r"(?i)(?:utc|gmt) ?([+-])(\d\d?)(?::?(\d\d))?", text)
    if fixed:
        return (f"{fixed[1]}{fixed[2]:0>2}:{fixed[3] or '00'}",)
    for names, zones in _HEADER_ZONES.items():
        if re.search(rf"\b(?:{names})\b", words(text)):
            return zones
    return ()
