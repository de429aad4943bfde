"""`run_duty` against lives that are found in other ways: in storage, by a routine, day by day."""

import tomllib
import warnings

import numpy as np
from measure import finish, print_header, print_machine, print_row, target
from sample_duties import sample_duty

import echem_charge as ec
from echem_charge.analysis.duty.playing import DutyPlayer
from echem_charge.cell.cell import END_OF_LIFE_CAPACITY
from echem_charge.execution import using_cores
from echem_charge.formats.duty import read_duty
from echem_charge.formats.routine_file import EXAMPLE
from echem_charge.reference import DutyCycleWear, chemistry_of, end_of_life, years_at_rest
from echem_charge.usage.scenario import parse_pack

CELLS = ("lfp", "nmc-50ah", "lg-m50", "lg-hg2")


def pack_of(cell):
    return {"cell": cell, "energy_kwh": 10, "price": 3500}


def storage_error(name, soc, temperature_c, model="dfn"):
    """Against the calendar law, integrated at rest with no PyBaMM solve."""
    cell = ec.Cell.load(name)
    chemistry = chemistry_of(cell)
    end_lli = min(chemistry.lli_at_capacity(END_OF_LIFE_CAPACITY), end_of_life(cell).lli_at_end)
    by_law = years_at_rest(chemistry, cell.mechanisms, temperature_c, soc, end_lli)
    stored = {"time_s": [0, 30 * 86400], "soc": [soc, soc]}
    life = ec.run_duty(stored, pack_of(name), ambient_c=temperature_c, model=model)
    return life.life_years / float(by_law) - 1


def spelt_out(habit):
    """A habit of one week, from the SOC that its result keeps for drawing."""
    hours, rows = np.unique(habit.week.hours, return_index=True)
    return {"time_s": 3600 * hours, "soc": habit.week.soc[rows].clip(0, 1)}


def habit_errors(cell):
    tables = tomllib.loads(EXAMPLE.read_text("utf-8"))
    tables["battery"]["cell"] = cell
    tables["routine"] |= {"days": 7, "trips": tables["routine"]["trips"][:1]}
    errors = {}
    for name, habit in ec.run_routine(tables).habits.items():
        life = ec.run_duty(spelt_out(habit), tables["battery"], ambient_c=15)
        errors[name] = life.life_years / habit.life_years - 1
    return errors


def with_rare_fast_charges():
    """A car that takes 1.2C on three days of the 90, which is where all of its plating is."""
    duty = sample_duty("car", 3, 90, step_h=0.5, soc_range=(0.2, 0.8), top=0.3, ambient_c=22)
    for day in (11, 47, 80):
        noon = 48 * day + 24
        rows = np.arange(noon - 6, noon + 8)
        ends = duty["soc"][rows[[0, -1]]]
        duty["soc"][rows] = np.interp(
            rows, [rows[0], noon, noon + 1, rows[-1]], [ends[0], 0.15, 0.75, ends[1]]
        )
    return duty


def every_day_life_used(duty, cell):
    """Each of its steps is played, in the parts that a routine would cut."""
    battery, thermal = parse_pack(pack_of(cell), None)
    closed = read_duty(duty, battery.present_kwh).closed()
    player = DutyPlayer(battery, thermal, "dfn")
    with using_cores("echem_charge.reference"):
        wear = DutyCycleWear(player.simulator, player.duty_cycle(closed).by_days(), 0.0)
        return wear.total_life_used


def main():
    warnings.simplefilter("ignore", ec.ValidityWarning)
    print_machine()
    print_header("Cell", "At SOC 0.5 and 25 C, %", "At SOC 0.9 and 40 C, %")
    stored = {cell: [storage_error(cell, 0.5, 25), storage_error(cell, 0.9, 40)] for cell in CELLS}
    for cell, errors in stored.items():
        print_row(cell, *(f"{100 * error:+.2f}" for error in errors))
    target("the worst error in storage, %", 100 * np.abs(list(stored.values())).max(), most=1)

    habits = {cell: habit_errors(cell) for cell in ("lg-m50", "lfp")}
    print_header("Cell", *(f"{name}, %" for name in habits["lfp"]))
    for cell, errors in habits.items():
        print_row(cell, *(f"{100 * error:+.2f}" for error in errors.values()))
    worst = max(abs(error) for errors in habits.values() for error in errors.values())
    target("the worst error on a habit, %", 100 * worst, most=1)

    cases = [
        ("lfp", "solar", sample_duty("solar", 11, 90)),
        ("lfp", "regulation", sample_duty("regulation", 12, 90)),
        ("nmc-50ah", "solar", sample_duty("solar", 13, 90)),
        ("lg-hg2", "arbitrage", sample_duty("arbitrage", 14, 90)),
        ("lg-m50", "car with three fast charges", with_rare_fast_charges()),
    ]
    print_header("Cell", "90 days of", "Days played", "Error, %", "Its estimate, %", "Plating, %")
    errors = []
    for cell, kind, duty in cases:
        life = ec.run_duty(duty, pack_of(cell))
        errors.append(100 * (life.total_life_used / every_day_life_used(duty, cell) - 1))
        days = life.representative_days
        plating = 100 * life.plating_life_used / life.total_life_used
        print_row(
            cell,
            kind,
            days.played,
            f"{errors[-1]:+.2f}",
            f"{100 * days.error:.2f}",
            f"{plating:.0f}",
        )
    target("the worst error of representative days, %", np.abs(errors).max(), most=2)
    finish()


if __name__ == "__main__":
    main()
