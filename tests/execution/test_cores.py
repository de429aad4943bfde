"""Helpers and the cache change how long an analysis takes, and nothing else."""

import json
import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest
from frozen import SAMPLES
from nights import night

import echem_charge as ec
from echem_charge.execution import cache, cores, mapped, using_cores
from echem_charge.tuning.truth import cell_inputs

FIRST = {"cell": SAMPLES / "cell_lg_m50_v1.toml"}
CALLS = []


def who(_):
    time.sleep(0.05)
    return os.getpid()


def nested(_):
    with using_cores("math", 2):
        return set(mapped(who, [(0,), (1,)])) == {os.getpid()} and not cores.in_analysis()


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
def helped():
    """With a helper that has started."""
    with using_cores(__name__, 2):
        deadline = time.monotonic() + 120
        while len(set(mapped(who, [(0,)] * 8))) < 2:
            assert time.monotonic() < deadline
        yield


@pytest.fixture(scope="module", autouse=True)
def no_helper_is_left():
    yield
    cores.dismiss()


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv(cache.CACHE, str(tmp_path / "cache"))
    CALLS.clear()
    return tmp_path / "cache"


def squares(*values):
    with using_cores("math"):
        found = cache.kept(square, [(one,) for one in values], [[one] for one in values])
    assert [one[0] for one in found] == [one**2 for one in values]


def test_a_job_starts_no_helpers_of_its_own(helped):
    assert all(mapped(nested, [(0,)] * 6))


def test_the_first_error_in_order_is_raised(helped):
    with pytest.raises(ec.InputError, match="job 3"):
        mapped(refuse_from, [(3, one) for one in range(9)])


@pytest.mark.parametrize("dying", [False, True])
def test_what_a_helper_cannot_do_is_done_here(helped, dying):
    assert mapped(only_in, [(os.getpid(), one, dying) for one in range(6)]) == list(range(6))


def test_a_users_own_thread_gets_no_helpers(helped):
    def work():
        with using_cores("math", 2):
            return set(mapped(who, [(0,)] * 6))

    with ThreadPoolExecutor(1) as threads:
        assert threads.submit(work).result() == {os.getpid()}


def test_a_bad_count_of_workers_is_named(monkeypatch):
    monkeypatch.setenv(cores.WORKERS, "all")
    with pytest.raises(ec.InputError, match="ECHEM_CHARGE_WORKERS is 'all'"):
        ec.tune(ec.Reference(night(battery=FIRST), "spm"))


def test_a_script_with_no_main_guard_gets_the_result_of_one_process(tmp_path):
    scenario = night(battery=FIRST)
    (tmp_path / "night.json").write_text(scenario.model_dump_json())
    (tmp_path / "script.py").write_text(
        "import json, psutil, echem_charge as ec\n"
        "print('started')\n"
        "result = ec.run(ec.Scenario.from_dict(json.load(open('night.json'))), 'spm')\n"
        "print(json.dumps([result.to_dict(), [p.pid for p in psutil.Process().children()]]))\n"
    )
    environment = os.environ | {cores.WORKERS: "2", cache.CACHE: str(tmp_path / "cache")}
    options = {"cwd": tmp_path, "env": environment, "text": True, "timeout": 300}
    started, said = subprocess.check_output([sys.executable, "script.py"], **options).splitlines()
    result, (helper,) = json.loads(said)
    assert started == "started" and result == ec.run(scenario, "spm").to_dict()
    left = [one for one in psutil.process_iter() if one.pid == helper]
    running = psutil.wait_procs(left, timeout=5)[1]
    assert all(one.status() == psutil.STATUS_ZOMBIE for one in running)


def test_kept_work_is_not_done_again(folder):
    squares(1, 2)
    squares(2, 3, 1)
    assert CALLS == [1, 2, 3]


@pytest.mark.parametrize("damage", ["empty", "cut", "flipped", "swapped", "folder"])
def test_a_damaged_cache_costs_only_time(folder, damage):
    squares(1, 2)
    one, other = folder.iterdir()
    data = one.read_bytes()
    one.unlink()
    flipped = data[:-1] + bytes([data[-1] ^ 1])
    wrong = {"empty": b"", "cut": data[:-8], "flipped": flipped, "swapped": other.read_bytes()}
    one.mkdir() if damage == "folder" else one.write_bytes(wrong[damage])
    squares(1, 2)
    assert len(CALLS) == 3 and len(list(folder.iterdir())) == 2


def test_a_cache_that_cannot_be_written_is_done_without(folder):
    folder.write_text("a file")
    squares(1, 1)
    assert folder.read_text() == "a file"


def test_the_cache_is_bounded_and_leaves_other_files(folder, monkeypatch):
    monkeypatch.setattr(cache, "MOST_BYTES", 30_000)
    folder.mkdir()
    (folder / "notes.txt").write_text("x" * 40_000)
    squares(*range(50))
    assert (folder / "notes.txt").exists() and 1 < len(list(folder.glob("*.echem"))) < 8


def test_other_code_finds_nothing(folder, monkeypatch):
    squares(1)
    monkeypatch.setattr("echem_charge.execution.store._code", lambda: "another version")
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
    monkeypatch.setenv(cache.CACHE, str(kept))
    checked(night(battery=FIRST))
    before = set(kept.iterdir())
    assert checked(other) == alone
    assert (set(kept.iterdir()) == before) == ("tariff" in change)


def test_a_cell_with_python_functions_is_never_kept():
    cell = ec.Cell.load("lg-m50")
    assert cell_inputs(cell) != cell_inputs(cell.ensemble[0])
    assert cell_inputs(cell.model_copy(update={"functions": {"a": "b"}})) is None
    assert cell_inputs(cell.model_copy(update={"base": "APluginsSet"})) is None


def test_no_cache_writes_nothing(folder, tmp_path):
    command = [sys.executable, "-m", "echem_charge", "tune", SAMPLES / "scenario_v1.toml"]
    command += ["--model", "spm", "--out", tmp_path / "hoke.json", "--no-cache"]
    subprocess.run(command, check=True, capture_output=True)
    assert not folder.exists()
