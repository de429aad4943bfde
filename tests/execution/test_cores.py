"""Workers and the cache change how long an analysis takes, and nothing else."""

import json
import os
import sqlite3
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import numpy as np
import psutil
import pytest
from frozen import SAMPLES
from nights import night

import echem_charge as ec
from echem_charge.cli import main
from echem_charge.execution import cache, cores, open_executor, run_jobs, using_cores
from echem_charge.tuning.truth import cell_cache_inputs

FIRST = {"cell": SAMPLES / "cell_lg_m50_v1.toml"}
CALLS = []


def who(_):
    time.sleep(0.05)
    return os.getpid()


def nested(_):
    with using_cores("math", 2):
        return set(run_jobs(who, [(0,), (1,)])) == {os.getpid()} and not cores.in_analysis()


def only_in(pid, value, dying):
    time.sleep(0.05)
    if os.getpid() != pid:
        os._exit(1) if dying else 1 / 0
    return value


def refuse_from(first, value):
    time.sleep(0.2 * (value == first))
    if value >= first:
        raise ec.InputError(f"job {value}")


def square(value):
    CALLS.append(value)
    return np.full(100, value**2.0)


@pytest.fixture
def with_worker():
    """With a worker that has started."""
    with using_cores(__name__, 2):
        deadline = time.monotonic() + 120
        while len(set(run_jobs(who, [(0,)] * 8))) < 2:
            assert time.monotonic() < deadline
        yield


@pytest.fixture(scope="module", autouse=True)
def no_worker_is_left():
    yield
    cores.stop_workers()


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv(cache.CACHE_VARIABLE, str(tmp_path / "cache"))
    CALLS.clear()
    return tmp_path / "cache"


def squares(*values):
    with using_cores("math"):
        results = cache.run_cached(
            square, [(value,) for value in values], [[value] for value in values]
        )
    assert [row[0] for row in results] == [value**2 for value in values]


def cached_keys(folder):
    with closing(sqlite3.connect(folder / cache.CACHE_FILE)) as database:
        return {key for (key,) in database.execute("SELECT key FROM work")}


def squares_in(folder, values):
    """Ask for each square in turn, as another analysis would."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv(cache.CACHE_VARIABLE, str(folder))
        for value in values:
            squares(value)


def test_a_job_starts_no_workers_of_its_own(with_worker):
    assert all(run_jobs(nested, [(0,)] * 6))


def test_the_first_error_in_order_is_raised(with_worker):
    with pytest.raises(ec.InputError, match="job 3"):
        run_jobs(refuse_from, [(3, job) for job in range(9)])


@pytest.mark.parametrize("dying", [False, True])
def test_what_a_worker_cannot_do_is_done_here(with_worker, dying):
    assert run_jobs(only_in, [(os.getpid(), job, dying) for job in range(6)]) == list(range(6))


def test_a_users_own_thread_gets_no_workers(with_worker):
    def work():
        with using_cores("math", 2):
            return set(run_jobs(who, [(0,)] * 6))

    with ThreadPoolExecutor(1) as threads:
        assert threads.submit(work).result() == {os.getpid()}


def test_a_bad_count_of_workers_is_named(monkeypatch):
    monkeypatch.setenv(cores.WORKERS_VARIABLE, "all")
    with pytest.raises(ec.InputError, match="ECHEM_CHARGE_WORKERS is 'all'"):
        ec.tune(ec.Reference(night(battery=FIRST), "spm"))


def test_a_script_with_no_main_guard_gets_the_result_of_one_process(tmp_path):
    scenario = night(battery=FIRST)
    (tmp_path / "night.json").write_text(scenario.model_dump_json())
    (tmp_path / "script.py").write_text(
        "import json, psutil, echem_charge as ec\n"
        "print('started')\n"
        "result = ec.run(ec.Scenario.from_dict(json.load(open('night.json'))), 'spm')\n"
        "children = {p.pid: ' '.join(p.cmdline()) for p in psutil.Process().children()}\n"
        "print(json.dumps([result.to_dict(), children]))\n"
    )
    environment = os.environ | {
        cores.WORKERS_VARIABLE: "2",
        cache.CACHE_VARIABLE: str(tmp_path / "cache"),
    }
    options = {"cwd": tmp_path, "env": environment, "text": True, "timeout": 300}
    started, printed = subprocess.check_output(
        [sys.executable, "script.py"], **options
    ).splitlines()
    result, children = json.loads(printed)
    assert sum("LokyProcess" in command for command in children.values()) == 1
    assert started == "started" and result == ec.run(scenario, "spm").to_dict()
    left = [process for process in psutil.process_iter() if str(process.pid) in children]
    running = psutil.wait_procs(left, timeout=5)[1]
    assert all(process.status() == psutil.STATUS_ZOMBIE for process in running)


def test_kept_work_is_not_done_again(folder):
    squares(1, 2)
    squares(2, 3, 1)
    assert CALLS == [1, 2, 3]


@pytest.mark.parametrize("damage", ["empty", "cut", "junk", "folder"])
def test_a_damaged_cache_costs_only_time(folder, damage):
    squares(1, 2)
    (path,) = folder.iterdir()
    data = path.read_bytes()
    path.unlink()
    if damage == "folder":
        path.mkdir()
    else:
        path.write_bytes({"empty": b"", "cut": data[:5000], "junk": b"?" * 9000}[damage])
    squares(1, 2)
    assert len(CALLS) == 4 and list(folder.iterdir()) == [path]
    squares(1, 2)
    assert len(CALLS) == (6 if damage == "folder" else 4)


@pytest.mark.parametrize(
    "change",
    [
        "json = replace(json, 'A', 'B')",
        "json = NULL",
        "(json, crc32) = (SELECT json, crc32 FROM work WHERE rowid = 2)",
    ],
    ids=["flipped", "lost", "swapped"],
)
def test_a_damaged_entry_costs_only_its_own_time(folder, change):
    squares(1, 2)
    with closing(sqlite3.connect(folder / cache.CACHE_FILE)) as database, database:
        database.execute(f"UPDATE work SET {change} WHERE rowid = 1")
    squares(1, 2)
    assert len(CALLS) == 3 and len(cached_keys(folder)) == 2


def test_a_cache_that_is_locked_is_done_without(folder, monkeypatch):
    monkeypatch.setattr("echem_charge.execution.store._SHARED_WAIT_S", 0.01)
    squares(1)
    with closing(sqlite3.connect(folder / cache.CACHE_FILE)) as database:
        database.execute("BEGIN EXCLUSIVE")
        squares(1)
    squares(1)
    assert CALLS == [1, 1]


def test_a_read_only_cache_is_still_read(folder):
    squares(1)
    (folder / cache.CACHE_FILE).chmod(0o444)
    folder.chmod(0o555)
    try:
        squares(1, 2)
    finally:
        folder.chmod(0o755)
    assert CALLS == [1, 2]


def test_several_processes_use_one_cache_at_once(folder):
    with open_executor(2) as executor:
        runs = [executor.submit(squares_in, folder, range(first, first + 60)) for first in (0, 30)]
        for run in runs:
            run.result()
    squares(*range(90))
    assert CALLS == []


def test_a_cache_that_cannot_be_written_is_done_without(folder):
    folder.write_text("a file")
    squares(1, 1)
    assert folder.read_text() == "a file"


def test_the_cache_is_bounded_and_leaves_other_files(folder, monkeypatch):
    monkeypatch.setattr(cache, "MAX_BYTES", 30_000)
    folder.mkdir()
    (folder / "notes.txt").write_text("x" * 40_000)
    (folder / f"{'0' * 32}.echem").write_text("as version 0.2 left it")
    for value in range(1, 50):
        squares(0, value)
    assert {path.name for path in folder.iterdir()} == {"notes.txt", cache.CACHE_FILE}
    assert (folder / cache.CACHE_FILE).stat().st_size <= 30_000 and len(cached_keys(folder)) > 1
    # What is in use stays.
    assert CALLS.count(0) == 1


def test_other_code_finds_nothing(folder, monkeypatch):
    squares(1)
    monkeypatch.setattr("echem_charge.execution.store._code_digest", lambda: "another version")
    squares(1)
    assert CALLS == [1, 1]


@pytest.mark.parametrize(
    "change",
    [
        {"tariff": {"price_per_kwh": 0.5}, "battery": {"price": 100}},
        {"session": {"ambient_c": 26}},
        {"session": {"soc_start": 0.31}},
        {"battery": {"state_of_health": 0.95}},
        {"charger": {"efficiency": 0.9}},
        {"thermal": {"rise_k_per_kw": 1.0}},
    ],
    ids=str,
)
def test_another_nights_cache_changes_nothing(tmp_path_factory, monkeypatch, change):
    def checked(scenario):
        reference = ec.Reference(scenario, "spm")
        surrogate = ec.tune(reference, "hoke")
        return surrogate, ec.check_fidelity(surrogate, reference, profiles=3)

    other = night(battery=FIRST).replace(**change)
    alone, kept = checked(other), tmp_path_factory.getbasetemp() / "nights"
    monkeypatch.setenv(cache.CACHE_VARIABLE, str(kept))
    checked(night(battery=FIRST))
    before = cached_keys(kept)
    assert checked(other) == alone
    assert (cached_keys(kept) == before) == ("tariff" in change)


def test_a_cell_with_python_functions_is_never_kept():
    cell = ec.Cell.load("lg-m50")
    assert cell_cache_inputs(cell) != cell_cache_inputs(cell.ensemble[0])
    assert cell_cache_inputs(cell.model_copy(update={"functions": {"a": "b"}})) is None
    assert cell_cache_inputs(cell.model_copy(update={"base": "APluginsSet"})) is None


def test_no_cache_writes_nothing_and_no_command_writes_the_environment(
    folder, tmp_path, monkeypatch
):
    import pybamm  # noqa: F401  (What a library does as it is imported is not ours.)

    written = []
    command = ["tune", str(SAMPLES / "scenario_v1.toml"), "--model", "spm", "--workers", "2"]
    with monkeypatch.context() as patch, pytest.raises(SystemExit, match=r"^0$"):
        patch.setattr(os, "putenv", lambda name, value: written.append(name))
        patch.setattr(os, "unsetenv", written.append)
        main([*command, "--out", str(tmp_path / "hoke.json"), "--no-cache"])
    # Typer sets this one for a moment, as it parses the options.
    assert set(written) <= {b"PYDANTIC_DISABLE_PLUGINS"} and not folder.exists()
    squares(1)
    assert folder.exists()


LAMBDA_SCRIPT = """
import json, os, pybamm, echem_charge as ec
from echem_charge.execution import open_executor, run_jobs

factor = 0.8
values = pybamm.ParameterValues("Chen2020")
values["Electrolyte conductivity [S.m-1]"] = lambda c_e, T: factor * c_e / 1000
cell = ec.Cell.from_pybamm(values, {"SEI": "reaction limited"})
night = ec.Scenario.from_dict(json.load(open("night.json"))).replace(battery={"cell": cell})

def played(c_rate):
    return ec.Reference(night, "spme").play(ec.CCCV(c_rate=c_rate)).min_anode_mv, os.getpid()

def batch(out, executor):
    options = {"model": "spm", "sample": 1, "executor": executor}
    return ec.run_batch(night, "sessions.csv", out, **options).to_dict()

jobs = [(0.2,), (0.4,)]
with open_executor(2) as executor:
    # With an executor, nothing that fails in a worker is done again here.
    remote, remote_batch = run_jobs(played, jobs, executor), batch("remote", executor)
assert cell.functions and os.getpid() not in [pid for _, pid in remote]
assert [mv for mv, _ in remote] == [mv for mv, _ in run_jobs(played, jobs)]
assert remote_batch == batch("local", None)
assert remote_batch["counts"]["planned"] == 1 and remote_batch["errors"]
"""


def test_a_cell_with_a_lambda_gives_the_same_on_two_workers_with_no_main_guard(tmp_path):
    (tmp_path / "night.json").write_text(night().model_dump_json())
    (tmp_path / "sessions.csv").write_text(
        "plug_in,plug_out,energy_kwh\n2026-03-02T19:00+01:00,2026-03-03T01:00+01:00,8\n"
    )
    (tmp_path / "script.py").write_text(LAMBDA_SCRIPT)
    subprocess.run([sys.executable, "script.py"], cwd=tmp_path, check=True, timeout=600)
