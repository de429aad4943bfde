"""Routines on the DFN: real drivers and a commuter on real prices, the map's error, and speed."""

import csv
import tempfile
import tomllib
import warnings
from collections import defaultdict
from datetime import date, datetime, timedelta
from pathlib import Path

import numpy as np
from batches import measured, real_lines
from measure import data_folder, finish, print_header, print_machine, print_row, target
from release import released

import echem_charge as ec
from echem_charge.execution import open_executor
from echem_charge.formats.routine_file import EXAMPLE
from echem_charge.reference.chemistry import SOC_GRID
from echem_charge.reference.reference import pack_kwh
from echem_charge.usage.routine import HABITS

AGILE = data_folder() / "prices" / "octopus_agile_energystats_A_2020.csv"
SPAN = timedelta(days=28)


def commuter(**routine) -> dict:
    tables = tomllib.loads(EXAMPLE.read_text("utf-8"))
    tables["routine"] |= routine
    return tables


def on_agile(**routine) -> dict:
    tables = commuter(
        timezone="Europe/London", prices_published="16:00", step_minutes=30, **routine
    )
    tables["tariff"] = {"file": str(AGILE), "unit": "p/kWh"}
    tables["battery"]["price"] = 7000
    return tables


def busiest_weeks() -> dict[str, tuple[date, list]]:
    """Each driver's four weeks of most energy from a Monday, moved by whole weeks into 2020."""
    by_driver, busiest = defaultdict(list), {}
    for row in csv.DictReader(real_lines(), delimiter=";"):
        times = [datetime.fromisoformat(row[key]) for key in ("plugin_time", "plugout_time")]
        by_driver[row["user_id"]].append((*times, float(row["energy_session"].replace(",", "."))))
    for driver, sessions in by_driver.items():
        mondays = sorted(
            {session[0].date() - timedelta(session[0].weekday()) for session in sessions}
        )
        spans = {
            day: [session for session in sessions if day <= session[0].date() < day + SPAN]
            for day in mondays
        }
        start = max(mondays, key=lambda day: sum(session[2] for session in spans[day]))
        moved = date.fromisocalendar(2020, 10 + start.isocalendar().week % 13, 1) - start
        busiest[driver] = start + moved, [(a + moved, b + moved, kwh) for a, b, kwh in spans[start]]
    return busiest


def scenarios_day() -> None:
    night = ec.Scenario.from_file(EXAMPLE.with_stem("night"))
    night = night.replace(session={"soc_target": 0.8, "step_minutes": 1})
    reference = ec.Reference(night)
    outcome = reference.evaluate(ec.baseline(night, ec.tune(reference, "map"), "on_plug_in"))
    kwh = float(np.ptp(np.interp([0.3, 0.8], SOC_GRID, pack_kwh(reference))))
    trip = {"weekdays": "all", "leave": "07:00", "back": "15:00", "driving_minutes": 480}
    habits = [{"name": "evening", "start": "18:00"}]
    tables = commuter(days=7, ambient_c=25, trips=[trip | {"energy_kwh": kwh}], habits=habits)
    life_years = ec.run_routine(tables).habits["evening"].life_years
    target("the error in a scenario's life", abs(life_years / outcome.life_years - 1), most=0.01)


def drivers(folder: Path, executor) -> list:
    print_header("Driver", "Sessions", *HABITS, "Saving over cheapest_slots", "Missed", "Map")
    results = []
    for driver, (start, sessions) in busiest_weeks().items():
        lines = [f"{a:%F %T},{b:%F %T},{kwh}" for a, b, kwh in sessions]
        (folder / "log.csv").write_text("\n".join(["plug_in,plug_out,energy_kwh", *lines]))
        tables = on_agile(start=start, log=str(folder / "log.csv"), ambient_c=10)
        del tables["routine"]["trips"]
        tables["battery"] |= {"energy_kwh": 80, "price": 9000}
        results.append(habits := ec.run_routine(tables, executor=executor).habits)
        print_row(
            driver,
            len(sessions),
            *(f"{habit.total_cost:.0f}" for habit in habits.values()),
            f"{1 - habits['planned'].total_cost / habits['cheapest_slots'].total_cost:.1%}",
            " ".join(str(habit.missed_trips) for habit in habits.values()),
            f"{max(abs(habit.map_error) for habit in habits.values()):.1%}",
        )
    costs = np.array([[by_habit[name].total_cost for name in HABITS] for by_habit in results])
    missed = np.array([[by_habit[name].missed_trips for name in HABITS] for by_habit in results])
    means = costs.mean(axis=0)
    print_row("Mean", "", *means.round(), f"{1 - means[-1] / means[2]:.1%}", "", "")
    target("planned's mean cost over the next best's", means[-1] / means[:-1].min(), most=1)
    target("its worst cost over the best's", (costs[:, -1] / costs.min(axis=1)).max(), most=1.01)
    target("its extra missed trips", (missed[:, -1] - missed.min(axis=1)).max(), most=0)
    return results


def commuters(executor) -> list:
    print_header("Commuter from", *HABITS, "Saving over cheapest_slots", "With foresight, more")
    results, savings = [], []
    for start in (date(2020, 3, 2), date(2020, 6, 1)):
        tables = on_agile(start=start)
        tables["routine"]["trips"][1]["dates"] = [start + timedelta(days=12)]
        result = ec.run_routine(tables, executor=executor)
        results.append(habits := result.habits)
        savings.append(1 - habits["planned"].total_cost / habits["cheapest_slots"].total_cost)
        costs = (f"{habit.total_cost:.0f}" for habit in habits.values())
        print_row(start, *costs, f"{savings[-1]:.1%}", f"{result.foresight_saving:.0f}")
    target("the commuter's least saving over cheapest_slots", min(savings), least=0.03)
    return results


def speed(folder: Path) -> None:
    def routine(days: int):
        text = EXAMPLE.read_text("utf-8").replace("days = 28", f"days = {days}")
        (folder / "weeks.toml").write_text(text)
        return measured("routine", folder / "weeks.toml", "--out", folder, "--workers", 1)

    release = measured("run", "--out", folder, python=released())
    target("four weeks over the release's run", routine(28).wall_s / release.wall_s, most=10)
    weeks, year = routine(35), routine(364)
    target("the time of 364 days over that of 35", year.wall_s / weeks.wall_s, most=12)
    target("a year's peak MiB", year.peak_mib, most=1000)


if __name__ == "__main__":
    print_machine()
    warnings.simplefilter("ignore", ec.ValidityWarning)
    scenarios_day()
    with tempfile.TemporaryDirectory() as name:
        with open_executor() as workers:
            every = commuters(workers) + drivers(Path(name), workers)
        worst = max(abs(habit.map_error) for habits in every for habit in habits.values())
        target("the map's worst error in total life", worst, most=0.03)
        speed(Path(name))
    finish()
