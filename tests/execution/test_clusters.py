"""Dask's own ways: it retries by itself, shares no files, and waits in silence."""

import os
import sys
from concurrent.futures import Executor

import cloudpickle
import pytest
from distributed import Client, LocalCluster

import echem_charge as ec
from echem_charge.execution import WorkerLost, jobs, run_as_completed
from echem_charge.formats.bpx_file import read_bpx


def die(path):
    with path.open("a") as file:
        file.write("x")
    os._exit(1)


@pytest.fixture(scope="module")
def client():
    cloudpickle.register_pickle_by_value(sys.modules[__name__])
    local = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 100}
    with (
        LocalCluster(n_workers=1, threads_per_worker=1, **local) as cluster,
        Client(cluster) as made,
    ):
        yield made


def run(function, job, executor: Executor):
    return next(run_as_completed(function, [job], executor))[1]


def test_a_bpx_base_travels_with_the_job(client, tmp_path):
    path = tmp_path / "cell.json"
    path.write_text('{"Parameterisation": {"Electrolyte": {"a": 7}, "Separator": {}}}')
    cell = ec.Cell.load(path)
    path.unlink()
    bpx = run(read_bpx, (cell.base, cell.base_sha256), client.get_executor())
    assert bpx["Parameterisation"]["Electrolyte"] == {"a": 7}


def test_a_job_kills_three_workers_and_no_more(client, tmp_path):
    assert isinstance(run(die, (tmp_path / "deaths",), client.get_executor()), WorkerLost)
    assert (tmp_path / "deaths").read_text() == "xxx"


def test_with_no_worker_left_it_says_so_and_then_fails(client, monkeypatch, caplog):
    monkeypatch.setattr(jobs, "_POLL_S", 0.1)
    monkeypatch.setattr(jobs, "_WITHOUT_WORKERS_S", 0.3)
    client.cluster.scale(0)
    client.cluster.sync(client.cluster._correct_state)
    with pytest.raises(ec.SimulationError, match="workers are gone"):
        run(abs, (-1,), client.get_executor())
    assert "No worker is left" in caplog.text
