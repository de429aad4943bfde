"""The real command, stopped in each way, against an unbroken run in one process."""

import os
import resource
import signal
from subprocess import PIPE

import psutil
import pytest
from fleet import session, table
from nights import NIGHT_TOML

import echem_charge as ec

from batches import batch_losing_a_dask_worker, start, wait_for_bytes  # isort: skip

FILES = ("results.csv", "plans.csv", "result.json")


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    """The command's arguments, the files that it should write, and the size of its stored work."""
    folder = tmp_path_factory.mktemp("whole")
    (folder / "night.toml").write_text(
        NIGHT_TOML.replace("[charger]", "cycle_life = {}\n[charger]")
    )
    lines = [session(day, 7 + day % 5, 3 + day % 23, day % 3) for day in range(70)]
    sessions, night = table(folder, lines), ec.Scenario.from_file(folder / "night.toml")
    ec.run_batch(night, sessions, folder, model="spm", sample=2)
    arguments = ["batch", folder / "night.toml", "--sessions", sessions, "--model", "spm"]
    return [*arguments, "--sample", 2], written(folder), (folder / "work.sqlite").stat().st_size


def written(out):
    return [(out / name).read_bytes() for name in FILES]


def test_every_kind_of_stop_resumes_to_the_same_files(whole, tmp_path):
    arguments, expected, size = whole

    def begun(workers, limit=resource.RLIM_INFINITY):
        def prepare():
            resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))

        flags = ["--out", tmp_path, "--workers", workers]
        return start(*arguments, *flags, stderr=PIPE, preexec_fn=prepare)

    def ended(process, code):
        stderr = process.communicate(timeout=600)[1]
        assert process.returncode == code and "Traceback" not in stderr
        assert (tmp_path / "results.csv").exists() == (code == 0)
        return stderr

    # A limit on the size of files stands in for a full disk.
    assert "finished work is kept" in ended(begun(1, int(0.6 * size)), 2)

    process = begun(1)
    wait_for_bytes(process, tmp_path, 0.65 * size)
    process.send_signal(signal.SIGSTOP)
    assert "Another run is using" in ended(begun(1), 2)
    process.kill()
    assert "Tuning: 1 of 1" in ended(process, -signal.SIGKILL)

    process = begun(1)
    wait_for_bytes(process, tmp_path, 0.72 * size)
    os.killpg(process.pid, signal.SIGINT)
    assert "resume" in ended(process, 130)

    process = begun(2)
    wait_for_bytes(process, tmp_path, (tmp_path / "work.sqlite").stat().st_size)
    children = psutil.Process(process.pid).children()
    next(child for child in children if "LokyProcess" in " ".join(child.cmdline())).kill()
    assert "Planning..." not in ended(process, 0)
    assert written(tmp_path) == expected


def test_dask_with_a_worker_killed_midway(whole, tmp_path):
    pytest.importorskip("distributed")
    arguments, expected, size = whole
    assert written(batch_losing_a_dask_worker(tmp_path, 0.6 * size, *arguments)) == expected
