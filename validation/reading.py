"""How the time and memory to read prices grow from one year of quarter hours to ten.

Run it as `python validation/reading.py`. It exits 1 if either grows clearly faster than the file.
"""

import json
import sys
import tempfile
import tracemalloc
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import measure

from echem_charge.formats.prices import read_prices

ZONE = "Europe/Berlin"
ROWS_PER_YEAR = 365 * 96
# Linear growth is 10. The rest allows for caches and for containers that grow by doubling.
MOST_GROWTH = 15

Rows = list[tuple[datetime, datetime, float]]


def quarter_hours(years: int) -> Rows:
    first, count = datetime(2016, 1, 1, tzinfo=UTC), years * ROWS_PER_YEAR
    edges = [
        (first + timedelta(minutes=15 * k)).astimezone(ZoneInfo(ZONE)) for k in range(count + 1)
    ]
    return [(edges[k], edges[k + 1], (k * 7919 % 30_000 - 2000) / 100) for k in range(count)]


def iso_csv(rows: Rows) -> str:
    lines = (f"{start.isoformat()},{end.isoformat()},{price}\n" for start, end, price in rows)
    return "start,end,price_eur_per_mwh\n" + "".join(lines)


def german_csv(rows: Rows) -> str:
    lines = (
        f"{start:%d.%m.%Y %H:%M};{end:%d.%m.%Y %H:%M};{str(price).replace('.', ',')}\n"
        for start, end, price in rows
    )
    return "Datum von;Datum bis;Preis [EUR/MWh]\n" + "".join(lines)


def json_records(rows: Rows) -> str:
    records = [{"start": start.timestamp(), "price": price} for start, _, price in rows]
    return json.dumps({"unit": "EUR/MWh", "data": records})


LAYOUTS: dict[str, Callable[[Rows], str]] = {
    "CSV, ISO times": iso_csv,
    "CSV, German local times": german_csv,
    "JSON, Unix times": json_records,
}


def cost(path: Path, rows: Rows) -> tuple[float, float]:
    """The least CPU seconds of a few reads, then the peak MiB of one, as tracing slows it."""
    series = read_prices(path, timezone=ZONE).series
    if series is None or series.start_s.tolist() != [start.timestamp() for start, _, _ in rows]:
        sys.exit(f"{path.name} was misread.")
    cpu_s = measure.least_s(lambda: read_prices(path, timezone=ZONE))
    tracemalloc.start()
    read_prices(path, timezone=ZONE)
    peak_mib = tracemalloc.get_traced_memory()[1] / 2**20
    tracemalloc.stop()
    return cpu_s, peak_mib


def main() -> None:
    measure.print_machine()
    measure.print_header(
        "Layout", "CPU s, 1 year", "10 years", "Ratio", "Peak MiB, 1 year", "10 years", "Ratio"
    )
    sizes = [quarter_hours(years) for years in (1, 10)]
    ratios = []
    with tempfile.TemporaryDirectory() as folder:
        for name, text_of in LAYOUTS.items():
            figures = []
            for rows in sizes:
                path = Path(folder, name)
                path.write_text(text_of(rows), encoding="utf-8")
                figures.append(cost(path, rows))
            pairs = list(zip(*figures, strict=True))
            ratios.append([tenfold / single for single, tenfold in pairs])
            cells = (
                f"{single:.2f} | {tenfold:.2f} | {tenfold / single:.1f}"
                for single, tenfold in pairs
            )
            measure.print_row(name, *cells)
    print()
    for what, growths in zip(("time", "memory"), zip(*ratios, strict=True), strict=True):
        measure.target(f"the most growth in {what}", max(growths), most=MOST_GROWTH)
    measure.finish()


if __name__ == "__main__":
    main()
