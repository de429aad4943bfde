import os
import shutil
import signal
import sqlite3
import subprocess
import sys
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import closing, suppress
from itertools import count, islice
from multiprocessing import get_context
from pathlib import Path
from time import sleep

import fleet
import loky
import psutil
import pytest

from echem_charge import InputError, SimulationError
from echem_charge.batch.work import BatchStage
from echem_charge.core.versions import versions
from echem_charge.execution import (
    open_executor,
    open_store,
    run_as_completed,
    run_jobs,
    store,
    usable_cores,
    work_key,
)
from echem_charge.execution.guard import run_guarded


@pytest.fixture(scope="module")
def workers():
    with open_executor(2) as executor:
        yield executor


def test_a_dead_worker_costs_only_a_retry(workers, tmp_path):
    jobs, seen = [(tmp_path / "died", k) for k in range(9)], []
    results = run_jobs(fleet.die_once, jobs, workers, "", lambda _, done, __: seen.append(done))
    assert (tmp_path / "died").exists()
    assert (results, seen) == (list(range(9)), list(range(10)))


def test_an_item_that_kills_every_worker_fails_alone_and_is_not_stored(workers):
    with open_store(None) as kept:
        first, again = (
            BatchStage("", kept, fleet.doubled_unless_poison, (), int) for _ in range(2)
        )
        first.run(range(6), 3, workers, None)
        assert [first[k].get("value") for k in range(6)] == [0, 2, 4, None, 8, 10]
        assert "died" in first[3]["reason"]
        assert (again[3], again[4]) == (None, {"value": 8})


def test_a_pool_that_cannot_recover_is_a_plain_error(tmp_path):
    broken = ProcessPoolExecutor(1, get_context("spawn"))
    with broken, pytest.raises(SimulationError, match="workers are gone"):
        run_jobs(fleet.die_once, [(tmp_path / "died", 3)], broken, "", None)


def test_errors_cross_intact(workers):
    with pytest.raises(InputError) as caught:
        run_jobs(fleet.refuse, [()], workers, "", None)
    assert str(caught.value) == "too warm. Cool it."
    with pytest.raises(RuntimeError, match="Awkward: this and that"):
        run_jobs(fleet.raise_awkward, [()], workers, "", None)


def test_jobs_run_on_one_thread_with_no_telemetry(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "4")
    monkeypatch.delenv("PYBAMM_DISABLE_TELEMETRY")
    with open_executor(2) as executor:
        assert run_jobs(fleet.conditions, [()], executor, "", None) == [({1}, "1", "true")]
    assert os.environ["OMP_NUM_THREADS"] == "4"


def test_a_job_in_this_process_has_one_thread_and_an_untouched_environment():
    """IPOPT's own BLAS is loaded only by the first solver, inside the job."""
    script = (
        "import os, casadi, threadpoolctl\n"
        "from echem_charge.execution import run_jobs\n"
        "def job():\n"
        "    x = casadi.SX.sym('x')\n"
        "    casadi.nlpsol('solver', 'ipopt', {'x': x, 'f': x * x})\n"
        "    return threadpoolctl.threadpool_info(), dict(os.environ)\n"
        "before = dict(os.environ)\n"
        "libraries, during = run_jobs(job, [()])[0]\n"
        "assert during == before\n"
        "assert {library['num_threads'] for library in libraries} == {1}, libraries\n"
    )
    environment = os.environ | {"OMP_NUM_THREADS": "2", "OPENBLAS_NUM_THREADS": "2"}
    subprocess.run([sys.executable, "-c", script], env=environment, check=True)


def test_a_death_does_not_touch_the_job_on_another_worker(workers, tmp_path):
    innocent = workers.submit(fleet.wait_for, tmp_path / "go")
    with pytest.raises(BrokenExecutor):
        workers.submit(os._exit, 1).result()
    (tmp_path / "go").touch()
    assert innocent.result() == "finished"


def test_a_worker_that_dies_in_the_middle_of_its_reply_is_noticed(workers):
    with pytest.raises(BrokenExecutor):
        workers.submit(fleet.die_while_replying).result(timeout=120)


def test_a_users_reusable_executor_is_left_alone():
    theirs = loky.get_reusable_executor(max_workers=1, timeout=600)
    try:
        pid = theirs.submit(os.getpid).result()
        with open_executor(2) as executor:
            assert pid not in run_jobs(os.getpid, [()] * 4, executor)
        assert loky.get_reusable_executor(max_workers=1, timeout=600) is theirs
        assert theirs.submit(os.getpid).result() == pid
    finally:
        theirs.shutdown(kill_workers=True)


def test_cores_follow_lokys_count(monkeypatch):
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")
    assert usable_cores() == 1


def test_threads_never_share_a_model():
    inside = []

    def job():
        inside.append(1)
        sleep(0.01)
        together = len(inside)
        inside.pop()
        return together

    with ThreadPoolExecutor(4) as threads:
        assert run_jobs(job, [()] * 8, threads, "", None) == [1] * 8


def test_jobs_are_drawn_only_as_needed(workers):
    drawn = count()
    assert len(list(islice(run_as_completed(abs, ((k,) for k in drawn), workers), 10))) == 10
    assert next(drawn) <= 14


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="no affinity on this system")
def test_cores_follow_affinity():
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(allowed)})
    try:
        with open_executor() as executor:
            assert (usable_cores(), executor) == (1, None)
    finally:
        os.sched_setaffinity(0, allowed)


def test_a_worker_with_other_versions_is_refused():
    with pytest.raises(InputError, match=r"worker has pybamm .* this process has 1\.0"):
        run_guarded(abs, (1,), versions() | {"pybamm": "1.0"})


def test_an_interrupt_that_a_solver_swallows_still_interrupts():
    def swallowing():
        with suppress(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)
        return "half solved"

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            run_jobs(swallowing, [()], None, "", None)
    finally:
        signal.signal(signal.SIGINT, before)


BUSY = """
import os, signal, time
from echem_charge.execution import open_executor, run_jobs
signal.signal(signal.SIGINT, signal.default_int_handler)
try:
    with open_executor(2) as executor:
        work = "print(flush=True); import time; time.sleep(3600)"
        run_jobs(exec, [(work,)] * 4, executor, "", None)
except KeyboardInterrupt:
    pass
"""


@pytest.mark.parametrize(
    ("send", "number"), [(os.kill, signal.SIGKILL), (os.killpg, signal.SIGINT)], ids=["kill", "^C"]
)
def test_busy_workers_end_with_their_parent(send, number):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    parent = subprocess.Popen([sys.executable, "-c", BUSY], start_new_session=True, **pipes)
    assert parent.stderr.read(2) == b"\n\n"
    assert len(psutil.Process(parent.pid).children()) >= 2
    send(parent.pid, number)
    # The workers hold the pipes too, so these close only when all have ended.
    assert parent.communicate(timeout=120) == (b"", b"")


def test_a_script_ends_without_waiting_for_a_busy_worker():
    script = (
        "import time\n"
        "from echem_charge.execution import cores\n"
        "with cores.using_cores('math', 2):\n"
        "    cores.warm_up_workers(exec, 'print(flush=True); import time; time.sleep(3600)')\n"
        "input()\n"
    )
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    parent = subprocess.Popen([sys.executable, "-c", script], **pipes)
    assert parent.stderr.read(1) == b"\n"
    assert parent.communicate(b"\n", timeout=120) == (b"", b"")
    assert parent.returncode == 0


@pytest.mark.parametrize(
    ("options", "message"),
    [({"scheduler": " "}, "is empty"), ({"scheduler": "x", "workers": 2}, "Drop --workers")],
)
def test_bad_clusters(options, message):
    with pytest.raises(InputError, match=message), open_executor(**options):
        pass


def test_keys_follow_inputs_and_code(monkeypatch):
    key = work_key("night", 0.1)
    assert key == work_key("night", 0.1) != work_key("night", 0.1 + 1e-16)
    monkeypatch.setattr(store, "versions", lambda: versions() | {"pybamm": "1.0"})
    monkeypatch.setattr(store, "_code_digest", store._code_digest.__wrapped__)
    assert key != work_key("night", 0.1)


def test_a_store_has_one_user(tmp_path):
    with open_store(tmp_path / "work") as first:
        first.put({"a": 1})
        with pytest.raises(InputError, match="Another run"), open_store(tmp_path / "work"):
            pass
        first.put({"b": 2})
    with open_store(tmp_path / "work") as second:
        assert [second.get(key) for key in "abc"] == [1, 2, None]


@pytest.mark.parametrize("damage", ["cut", "junk", "digit"])
def test_damaged_work_is_never_used(tmp_path, damage):
    path = tmp_path / "work"
    with open_store(path) as kept:
        kept.put({"a": 12345, "padding": "x" * 20_000})
    data = path.read_bytes()
    changed = {"cut": data[:9000], "junk": b"?" * 500, "digit": data.replace(b"12345", b"12346")}
    path.write_bytes(changed[damage])
    with open_store(path) as kept:
        assert kept.get("a") is None
        assert bool(kept.warnings) == (damage != "digit")


def test_stored_versions(tmp_path):
    path = Path(shutil.copy(Path(__file__).parents[1] / "samples/work_v1.sqlite", tmp_path))
    with open_store(path) as kept:
        assert kept.get("key") == {"status": "skipped", "reason": "An example."}
    with closing(sqlite3.connect(path)) as database:
        database.execute("PRAGMA user_version = 2")
    with pytest.raises(InputError, match="Upgrade"), open_store(path):
        pass
