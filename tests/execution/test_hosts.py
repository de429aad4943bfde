"""Workers in a container, in a frozen application, and beside a program that reads its stdin."""

import os
import subprocess
import sys

import loky
import pytest

from echem_charge.execution import (
    cores,
    cpu_quota,
    open_executor,
    run_jobs,
    usable_cores,
    using_cores,
    workers,
)

HOST_CORES = 64


def version_1(group, quota_us):
    return {f"{group}/cpu.cfs_quota_us": quota_us, f"{group}/cpu.cfs_period_us": "100000"}


@pytest.mark.parametrize(
    ("own_groups", "files", "expected"),
    [
        ("0::/", {"cpu.max": "200000 100000"}, 2),
        ("0::/", {"cpu.max": "50000 100000"}, 1),
        ("0::/", {"cpu.max": "max 100000"}, HOST_CORES),
        ("0::/", {"cpu.max": "9900000 100000"}, HOST_CORES),
        ("0::/", {"cpu.max": ""}, HOST_CORES),
        ("0::/pod/app", {"pod/cpu.max": "250000 100000", "pod/app/cpu.max": "max 100000"}, 3),
        ("0::/pod/app", {"pod/cpu.max": "800000 100000", "pod/app/cpu.max": "4000 1000"}, 4),
        ("0::/mine", {"another/cpu.max": "100000 100000"}, HOST_CORES),
        ("4:cpu,cpuacct:/docker/abc", version_1("cpu,cpuacct", "300000"), 3),
        ("2:cpuset:/\n1:cpu:/job/7\n0::/", version_1("cpu/job/7", "500000"), 5),
        ("1:cpu:/", version_1("cpu", "-1"), HOST_CORES),
        (None, {}, HOST_CORES),
    ],
)
def test_cores_follow_the_cpu_quota(tmp_path, monkeypatch, own_groups, files, expected):
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    if own_groups:
        (tmp_path / "own").write_text(f"{own_groups}\n")
    monkeypatch.setattr(cpu_quota, "OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr(cpu_quota, "HIERARCHY", tmp_path)
    monkeypatch.setattr(loky, "cpu_count", lambda: HOST_CORES)
    assert usable_cores() == expected
    with open_executor() as executor:
        assert (executor.workers if executor else 1) == expected


@pytest.mark.parametrize("count", [None, 3])
def test_a_frozen_application_starts_no_worker(monkeypatch, count):
    started = []
    cores.stop_workers()
    monkeypatch.setattr(workers.WorkerPool, "__init__", lambda *_: started.append(True))
    monkeypatch.setattr(sys, "frozen", True, raising=False)
    monkeypatch.setenv(cores.WORKERS_VARIABLE, "2")
    with using_cores("math", count), open_executor(count, preload="math") as executor:
        assert set(run_jobs(os.getpid, [()] * 4, executor)) == {os.getpid()}
    assert executor is None and not started


READS_STDIN = """
import os, sys
from echem_charge.execution import open_executor

def copies_of_stdin():
    stdin = os.fstat(0)
    paths = filter(os.path.exists, [f"/dev/fd/{number}" for number in range(1, 256)])
    return [path for path in paths if os.path.samestat(os.stat(path), stdin)]

with open_executor(2) as executor:
    print(executor.submit(copies_of_stdin).result(), flush=True)
    print(sys.stdin.read())
    print(executor.submit(abs, -1).result())
"""


@pytest.mark.skipif(os.name != "posix", reason="it lists open files by /dev/fd")
def test_a_worker_neither_copies_nor_reads_stdin():
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    parent = subprocess.Popen([sys.executable, "-c", READS_STDIN], text=True, **pipes)
    copies = parent.stdout.readline()
    rest, _ = parent.communicate("typed", timeout=120)
    assert (copies, rest) == ("[]\n", "typed\n1\n")
