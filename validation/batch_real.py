"""All the real sessions: is every row accounted for, and how fast? Takes about 10 CPU minutes.

Give a folder as the argument to keep the output.
"""

import json
import sys
import tempfile
from pathlib import Path

from batches import measured, real_arguments, real_lines, rows_of
from measure import finish, print_header, print_machine, print_row, target

print_machine()
with tempfile.TemporaryDirectory() as scratch:
    folder, lines = Path(scratch), real_lines()[1:]
    out = Path(sys.argv[1]) if sys.argv[1:] else folder / "out"
    if out.exists():
        sys.exit(f"{out} exists, and stored work would flatter the speed. Name a new folder.")
    usage = measured(*real_arguments(folder, lines), "--out", out)
    rows, result = rows_of(out / "results.csv"), json.loads((out / "result.json").read_text())

ids = [line.split(";")[2].strip('"') for line in lines]
accounted = sum(
    row["id"] == session_id
    and bool(row["total_cost"] if row["status"] == "planned" else row["reason"])
    for row, session_id in zip(rows, ids, strict=True)
)
planned = [row for row in rows if row["status"] == "planned"]
print_header("Status", "Rows", "Example")
print_row("planned", len(planned), "")
for reason in result["reasons"]:
    print_row(reason["status"], reason["rows"], reason["text"])
print_header("Strategy", "Plan saves", "Life, years", "Share from 04:00 to 08:00")
for name, total in result["total"]["strategies"].items():
    kwh = result["load"][name]["kwh_by_hour_of_day"]
    morning = f"{sum(kwh[4:8]) / sum(kwh):.0%}"
    print_row(name, f"{total['saving']:.1f}", f"{total['life_years']:.2f}", morning)
print_header("On the DFN", "Sessions", "Mean error", "Worst error", "Saving", "Saving on the DFN")
for name, group in result["errors"].items():
    errors = (f"{group[key]:.3%}" for key in ("mean_error", "max_error"))
    savings = (f"{group[key]['on_plug_in']:.3f}" for key in ("saving", "reference_saving"))
    print_row(name, group["sessions"], *errors, *savings)
print(
    f"\n{len(rows) / usage.cpu_s:.1f} sessions a CPU second and {len(rows) / usage.wall_s:.1f} a "
    f"second by the clock, with tuning and the checks. The peak is {usage.peak_mib:.0f} MiB.\n"
)
target("rows accounted for, in order", accounted, least=3507)
target("rows that failed", result["counts"]["failed"], most=0)
target(
    "the most that a plan costs over on_plug_in",
    -min(float(r["saving"]) for r in planned),
    most=0.01,
)
finish()
