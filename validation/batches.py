"""What the scripts and tests of `batch` share: running the command, stopping it, and a cluster."""

import csv
import json
import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from importlib.resources import files
from pathlib import Path
from typing import NamedTuple

from measure import data_folder

EXAMPLE = str(files("echem_charge") / "examples" / "night.toml")


class Usage(NamedTuple):
    """CPU time counts the workers. Memory is the peak of the largest process."""

    wall_s: float
    cpu_s: float
    peak_mib: float


def real_lines() -> list[str]:
    path = data_folder() / "charging" / "norway_residential_sorensen2024.csv"
    return path.read_text(encoding="utf-8").splitlines(keepends=True)


def real_arguments(folder: Path, lines: list[str]) -> list[object]:
    """A batch of these lines of the real file, with the bundled scenario as the template."""
    sessions = folder / f"sessions_{len(lines)}.csv"
    sessions.write_text("".join([real_lines()[0], *lines]), encoding="utf-8")
    return ["batch", EXAMPLE, "--sessions", sessions, "--timezone", "Europe/Oslo"]


def rows_of(path: Path) -> list[dict[str, str]]:
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def start(*arguments: object, python: object = sys.executable, **options) -> subprocess.Popen:
    """The command, in a process group of its own."""
    # Another Python must find its own install, whatever PYTHONPATH says.
    command = [
        str(python),
        "-P" if python == sys.executable else "-I",
        "-m",
        "echem_charge",
        *map(str, arguments),
    ]
    options = {"stdout": subprocess.DEVNULL, "text": True, **options}
    # Run in a shell's background, we ignore Ctrl-C, and the command would inherit that.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        return subprocess.Popen(command, start_new_session=True, **options)
    finally:
        signal.signal(signal.SIGINT, before)


def measured(*arguments: object, **options) -> Usage:
    began_s = time.perf_counter()
    _, status, used = os.wait4(start(*arguments, **options).pid, 0)
    assert status == 0, f"{arguments} failed"
    wall_s = time.perf_counter() - began_s
    return Usage(wall_s, used.ru_utime + used.ru_stime, used.ru_maxrss / 1024)


def wait_until(holds: Callable[[], object], most_s: float = 300) -> None:
    end_s = time.monotonic() + most_s
    while not holds():
        assert time.monotonic() < end_s, "waited too long"
        time.sleep(0.005)


def wait_for_bytes(process: subprocess.Popen, out: Path, size: int) -> None:
    """Until the stored work is this large. The run must still be going then."""
    work = out / "work.sqlite"
    wait_until(lambda: process.poll() is not None or (work.exists() and work.stat().st_size > size))
    assert process.poll() is None, "the run ended before it could be stopped"


@contextmanager
def dask_cluster(folder: Path) -> Iterator[tuple[str, list[subprocess.Popen]]]:
    """A scheduler's address and two workers, on loopback, with no dashboard and no restarts."""
    scheduler_file, started = folder / "scheduler.json", []

    def launch(role: str, *options: object) -> None:
        common = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command = [sys.executable, "-m", "dask", role, *common, *map(str, options)]
        started.append(subprocess.Popen(command, stderr=subprocess.DEVNULL, cwd=folder))

    def address() -> str:
        with suppress(OSError, ValueError):
            return json.loads(scheduler_file.read_text())["address"]
        return ""

    try:
        launch("scheduler", "--port", 0, "--scheduler-file", scheduler_file)
        wait_until(address)
        for _ in range(2):
            launch("worker", address(), "--nthreads", 1, "--no-nanny", "--local-directory", folder)
        yield address(), started[1:]
    finally:
        for process in started:
            process.kill()
            process.wait()


def batch_losing_a_dask_worker(folder: Path, size: int, *arguments: object) -> Path:
    """Kill a worker that has a job in hand, once the stored work is this large."""
    from distributed import Client

    out = folder / "dask"
    with dask_cluster(folder) as (address, workers), Client(address) as client:
        client.wait_for_workers(2, timeout=300)
        pids = client.run(os.getpid)
        process = start(*arguments, "--out", out, "--scheduler", address)
        try:
            wait_for_bytes(process, out, size)
            busy = [pids[name] for name, jobs in client.processing().items() if jobs]
            assert busy, "no worker had a job to lose"
            os.kill(busy[0], signal.SIGKILL)
            assert process.wait(600) == 0
        finally:
            process.kill()
        assert sorted(worker.poll() or 0 for worker in workers) == [-signal.SIGKILL, 0]
    return out
