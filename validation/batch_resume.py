"""Real sessions on the DFN: unbroken, killed again and again, and on Dask with a worker killed."""

import os
import signal
import tempfile
from pathlib import Path

from batches import (
    batch_losing_a_dask_worker,
    measured,
    real_arguments,
    real_lines,
    start,
    wait_for_bytes,
    wait_until,
)
from measure import finish, print_header, print_machine, print_row, target

SESSIONS = 100
FILES = ("results.csv", "plans.csv", "result.json", "report.html")

print_machine()
with tempfile.TemporaryDirectory() as scratch:
    folder, lines = Path(scratch), real_lines()[1:]
    arguments = real_arguments(folder, lines[:: len(lines) // SESSIONS][:SESSIONS])
    arguments += ["--sample", 6]
    whole, broken = folder / "whole", folder / "broken"
    measured(*arguments, "--out", whole, "--workers", 1)
    size = (whole / "work.sqlite").stat().st_size

    print_header("Stopped by", "Workers", "Work stored")
    stops = [(0.0, "KILL", 2), (0.2, "KILL", 2), (0.5, "INT", 1), (0.7, "INT", 2), (0.9, "KILL", 1)]
    for share, name, workers in stops:
        process = start(*arguments, "--out", broken, "--workers", workers)
        wait_for_bytes(process, broken, int(share * size))
        os.killpg(process.pid, signal.Signals[f"SIG{name}"])
        assert process.wait() in (130, -signal.SIGKILL)
        print_row(f"SIG{name}", workers, f"{(broken / 'work.sqlite').stat().st_size / size:.0%}")
    process = start(*arguments, "--out", broken, "--workers", 2)
    wait_until((broken / ".plans.csv.draft").exists)
    process.kill()
    assert process.wait() == -signal.SIGKILL and not (broken / "results.csv").exists()
    print_row("SIGKILL", 2, "all, with the output half written")
    measured(*arguments, "--out", broken, "--workers", 2)

    cluster = batch_losing_a_dask_worker(folder, size // 2, *arguments)
    for what, out in (("six stops", broken), ("a Dask worker's death", cluster)):
        differing = sum((out / name).read_bytes() != (whole / name).read_bytes() for name in FILES)
        target(f"the number of files that differ after {what}", differing, most=0)
finish()
