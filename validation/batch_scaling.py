"""Ten times the sessions: CPU time and peak memory of the whole command, in one process."""

import tempfile
from datetime import datetime, timedelta
from pathlib import Path

from batches import EXAMPLE, measured, real_arguments, real_lines
from measure import finish, print_header, print_machine, print_row, target

SESSIONS = 100


def later(line: str, weeks: int) -> str:
    """The same session in another week, which is the same work under another key."""
    cells = line.split(";")
    cells[3:5] = (
        str(datetime.fromisoformat(stamp) + timedelta(weeks=weeks)) for stamp in cells[3:5]
    )
    return ";".join(cells)


print_machine()
with tempfile.TemporaryDirectory() as scratch:
    folder, lines = Path(scratch), real_lines()[1:]
    few = lines[:: len(lines) // SESSIONS][:SESSIONS]
    many = [later(line, weeks) for weeks in range(10) for line in few]
    # Tuning and checking do not grow with the table, and would hide what does.
    measured("tune", EXAMPLE, "--kind", "map", "--model", "spm", "--out", folder / "map.json")
    flags = ["--surrogate", folder / "map.json", "--model", "spm", "--sample", 1, "--workers", 1]
    # The last two repeat stored rows. They try the reading, sums and writing at a fleet's size.
    runs = [(few, "few"), (many, "many"), (35 * few, "few"), (350 * few, "few")]
    used = [
        measured(*real_arguments(folder, rows), *flags, "--out", folder / out) for rows, out in runs
    ]
print_header("Sessions", "Plans", "CPU, s", "Peak, MiB")
for (rows, _), plans, usage in zip(runs, ["new"] * 2 + ["stored"] * 2, used, strict=True):
    print_row(len(rows), plans, f"{usage.cpu_s:.1f}", f"{usage.peak_mib:.0f}")
for plans, (small, large) in (("new", used[:2]), ("stored", used[2:])):
    target(f"time for ten times the {plans} plans", large.cpu_s / small.cpu_s, most=11)
    target(f"memory for ten times the {plans} plans", large.peak_mib / small.peak_mib, most=1.2)
finish()
