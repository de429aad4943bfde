"""Two workers against one, by the clock. It needs two idle cores for about four minutes."""

import os
import tempfile
from pathlib import Path

from batches import measured, real_arguments, real_lines
from measure import finish, print_header, print_machine, print_row, target

SESSIONS = 120

print_machine()
print(f"The load average is {os.getloadavg()[0]:.2f}. Other work on the machine spoils this test.")
with tempfile.TemporaryDirectory() as scratch:
    folder, lines = Path(scratch), real_lines()[1:]
    # Every session is checked on the DFN, which is then most of the work.
    arguments = real_arguments(folder, lines[:: len(lines) // SESSIONS][:SESSIONS])
    arguments += ["--sample", SESSIONS]
    used = {n: measured(*arguments, "--workers", n, "--out", folder / str(n)) for n in (1, 2)}
    tables = {(folder / str(n) / "results.csv").read_bytes() for n in used}
print_header("Workers", "Clock, s", "CPU, s")
for workers, usage in used.items():
    print_row(workers, f"{usage.wall_s:.1f}", f"{usage.cpu_s:.1f}")
target("the speed of two workers over one", used[1].wall_s / used[2].wall_s, least=1.7)
target("the number of different results.csv", len(tables), most=1)
finish()
