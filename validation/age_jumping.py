"""Jumping between ages against simulating every day to end of life, and memory over those days.

    python validation/age_jumping.py

The every-day run shares only the engine with the reference. It carries one PyBaMM state from new
to 80% capacity.
"""

import gc
import time
from itertools import count, islice

import measure
import numpy as np
import psutil
from plain_night import night

import echem_charge as ec
from echem_charge.cell.cell import END_OF_LIFE_CAPACITY
from echem_charge.core.units import ZERO_CELSIUS_K
from echem_charge.reference.chemistry import SOC_GRID
from echem_charge.reference.control import Step
from echem_charge.reference.engine import Engine, Numerics
from echem_charge.reference.simulator import simulator_for
from echem_charge.usage.session import DRIVE_H

CHARGE = ec.CCCV(c_rate=0.2, delay_h=4)
HOT_C = 45
FEW_DAYS = 100
MOST_GROWTH_MIB = 2


def every_day(scenario, charge=CHARGE):
    """Yield the capacity after each day: wait, charge to the target, rest, drive home and rest."""
    session, simulator = scenario.session, simulator_for(scenario.cell, "spm")
    # The solver's errors add up over thousands of days.
    engine = Engine(scenario.cell, "spm", Numerics(tolerance=1e-6))
    ambient_k = session.ambient_c + ZERO_CELSIUS_K
    state = engine.rested(session.soc_start, engine.new, ambient_k, simulator.ohm_m)
    chemistry, lost, efficiency, faster = engine.chemistry, 0.0, 1.0, 1.0

    amps = charge.c_rate * chemistry.nominal_ah

    def until(end_s, **asked):
        nonlocal state, chemistry
        step = Step(end_s - state.time_s, ambient_k, **asked)
        state, samples = engine.run(state, step, step.duration_s, "the day")
        if asked:
            chemistry = engine.chemistry.at(engine.age(state, samples.lli[-1]))
        return chemistry.soc(samples.stoichiometry[-1], samples.lli[-1]), samples.lli[-1]

    for start_s in count(0.0, session.day_s):
        out_s = start_s + session.window_s
        empty, lost = until(start_s + 3600 * charge.delay_h)
        ahead = lost + np.array([0, 0.002])
        slope, target = np.polyfit(
            ahead, chemistry.anode_stoichiometry(session.soc_target, ahead), 1
        )
        until(
            out_s,
            current_a=faster * amps * float(chemistry.capacity(lost)),
            stop_stoichiometry=target,
            stop_per_lli=slope,
        )
        if not start_s:
            # A day is a path of SOC, and a new film takes a part of the first day's current.
            hours = state.time_s / 3600 - charge.delay_h
            faster = (session.soc_target - empty) * chemistry.capacity_ah / hours / amps
        full, lost = until(out_s)
        stored_wh = chemistry.stored_wh(lost)
        wanted_wh = np.ptp(np.interp([session.soc_start, full], SOC_GRID, stored_wh))
        home, _ = until(out_s + 3600 * DRIVE_H, power_w=-efficiency * wanted_wh / DRIVE_H)
        # Today's losses set tomorrow's power, so that the drive keeps ending at soc_start.
        efficiency *= wanted_wh / np.ptp(np.interp([home, full], SOC_GRID, stored_wh))
        _, lost = until(start_s + session.day_s)
        yield float(chemistry.capacity(lost))


def days_to_end(scenario, charge=CHARGE):
    before = 1.0
    for day, capacity in enumerate(every_day(scenario, charge), 1):
        if capacity <= END_OF_LIFE_CAPACITY:
            return day - (END_OF_LIFE_CAPACITY - capacity) / (before - capacity)
        before = capacity


def resident_mib():
    gc.collect()
    return psutil.Process().memory_info().rss / 2**20


def check_memory(scenario):
    """Resident rather than traced memory, because the solver allocates outside Python."""
    reference = ec.Reference(scenario, "spm")
    runs = {
        "days simulated in a row": every_day(scenario),
        "days evaluated": (
            reference.evaluate(CHARGE.replace(delay_h=k % 480 / 60)) for k in count()
        ),
    }
    measure.print_header("Resident MiB after", FEW_DAYS, 10 * FEW_DAYS)
    growth_mib = {}
    for name, days in runs.items():
        sizes_mib = []
        for more in (FEW_DAYS, 9 * FEW_DAYS):
            for _ in islice(days, more):
                pass
            sizes_mib.append(resident_mib())
        measure.print_row(name, *(f"{size:.1f}" for size in sizes_mib))
        growth_mib[name] = sizes_mib[1] - sizes_mib[0]
    print()
    for name, mib in growth_mib.items():
        measure.target(f"the MiB added by ten times the {name}", mib, most=MOST_GROWTH_MIB)


def compare(name, scenario, charge, method):
    def jumped():
        return 1 / getattr(ec.Reference(scenario, "spm"), method)(charge)

    days, jumped_s, began_s = jumped(), measure.least_s(jumped), time.process_time()
    stepped = days_to_end(scenario, charge)
    stepped_s = time.process_time() - began_s
    measure.print_row(name, f"{stepped:.1f}", f"{days:.1f}", f"{stepped_s:.0f}", f"{jumped_s:.2f}")
    return abs(days / stepped - 1), stepped_s / jumped_s


def main():
    measure.print_machine()
    hot, alone = night(ambient_c=HOT_C), ec.Cell.load("lg-m50").calendar_only
    # Memory comes first, while no freed space is waiting to hide a leak.
    check_memory(hot)
    cases = {
        "SEI alone, 0.2C at 45 C": (night(alone, ambient_c=HOT_C), CHARGE, "life_used"),
        "All wear, the same": (hot, CHARGE, "total_life_used"),
        "All wear, 0.55C at 10 C to SOC 0.7, with a knee": (
            night(ambient_c=10, soc_target=0.7),
            CHARGE.replace(c_rate=0.55),
            "total_life_used",
        ),
    }
    measure.print_header("lg-m50", "Days, every one", "Jumping", "CPU s, every day", "Jumping")
    errors, speed_ups = np.transpose([compare(name, *case) for name, case in cases.items()])
    print()
    measure.target("the worst error in life", errors.max(), most=0.01)
    measure.target("the least speed-up", speed_ups.min(), least=100)
    measure.finish()


if __name__ == "__main__":
    main()
