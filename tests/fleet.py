"""Session tables for the tests of batches, and jobs that a worker can import."""

import os
import time
from datetime import datetime, timedelta

from echem_charge.core.errors import InputError

EVENING = datetime.fromisoformat("2026-03-02T19:00+01:00")


def session(day, hours, rest, late_h=0):
    plug_in = EVENING + timedelta(days=day, hours=late_h)
    return f"{plug_in.isoformat()},{(plug_in + timedelta(hours=hours)).isoformat()},{rest}"


def table(folder, lines, header="plug_in,plug_out,energy_kwh"):
    path = folder / "sessions.csv"
    path.write_text("\n".join([header, *lines]) + "\n")
    return path


def die_once(marker, value):
    if value == 3 and not marker.exists():
        marker.touch()
        os._exit(1)
    return value


def wait_for(path):
    while not path.exists():
        time.sleep(0.01)
    return "finished"


def die_while_replying():
    from multiprocessing.connection import Connection

    def send_half(connection, data):
        os.write(connection.fileno(), data[: len(data) // 2])
        os._exit(1)

    Connection._send = send_half


def doubled_unless_poison(items):
    if 3 in items:
        os._exit(1)
    return [{"value": 2 * item} for item in items]


def refuse():
    raise InputError("too warm. Cool it.")


class Awkward(Exception):
    def __init__(self, first, second):
        super().__init__(f"{first} and {second}")


def raise_awkward():
    raise Awkward("this", "that")


def conditions():
    import numpy  # noqa: F401
    from threadpoolctl import threadpool_info

    threads = {library["num_threads"] for library in threadpool_info()}
    return threads, os.environ["OMP_NUM_THREADS"], os.environ["PYBAMM_DISABLE_TELEMETRY"]
