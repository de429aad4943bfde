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
    session = scenario.session
    # The solver's errors add up over thousands of days.
    engine = Engine(scenario.cell, "spm", Numerics(tolerance=1e-6))
    chemistry = engine.chemistry
    ambient_k = session.ambient_c + ZERO_CELSIUS_K
    resistivity_ohm_m = simulator_for(scenario.cell, "spm").sei_resistivity_ohm_m
    state = engine.rested(session.soc_start, engine.new, ambient_k, resistivity_ohm_m)
    new_current_a = charge.c_rate * chemistry.nominal_ah
    current_factor = 1.0
    efficiency = 1.0

    def run_until(end_s, **setpoint):
        """Follow a setpoint, or rest if there is none, and return the SOC and the LLI after."""
        nonlocal state, chemistry
        step = Step(end_s - state.time_s, ambient_k, **setpoint)
        state, samples = engine.run(state, step, step.duration_s, "the day")
        lli = samples.lli[-1]
        if setpoint:
            chemistry = engine.chemistry.at(engine.age(state, lli))
        return chemistry.soc(samples.stoichiometry[-1], lli), lli

    for start_s in count(0.0, session.day_s):
        plug_out_s = start_s + session.window_s
        plug_in_soc, lli = run_until(start_s + 3600 * charge.delay_h)
        llis_ahead = lli + np.array([0, 0.002])
        targets = chemistry.anode_stoichiometry(session.soc_target, llis_ahead)
        slope, intercept = np.polyfit(llis_ahead, targets, 1)
        run_until(
            plug_out_s,
            current_a=current_factor * new_current_a * float(chemistry.capacity(lli)),
            stop_stoichiometry=intercept,
            stop_per_lli=slope,
        )
        if start_s == 0:
            # A day is a path of SOC, and a new SEI takes a part of the first day's current.
            hours = state.time_s / 3600 - charge.delay_h
            charged_ah = (session.soc_target - plug_in_soc) * chemistry.capacity_ah
            current_factor = charged_ah / hours / new_current_a
        full_soc, lli = run_until(plug_out_s)
        stored_wh = chemistry.stored_wh(lli)
        wanted_wh = np.ptp(np.interp([session.soc_start, full_soc], SOC_GRID, stored_wh))
        drive_w = -efficiency * wanted_wh / DRIVE_H
        home_soc, _ = run_until(plug_out_s + 3600 * DRIVE_H, power_w=drive_w)
        # Today's losses set tomorrow's power, so that the drive keeps ending at soc_start.
        efficiency *= wanted_wh / np.ptp(np.interp([home_soc, full_soc], SOC_GRID, stored_wh))
        _, lli = run_until(start_s + session.day_s)
        yield float(chemistry.capacity(lli))


def days_to_end(scenario, charge=CHARGE):
    """Return the days to 80% capacity, by simulating every one."""
    before = 1.0
    for day, capacity in enumerate(every_day(scenario, charge), 1):
        if capacity <= END_OF_LIFE_CAPACITY:
            return day - (END_OF_LIFE_CAPACITY - capacity) / (before - capacity)
        before = capacity


def resident_mib():
    gc.collect()
    return psutil.Process().memory_info().rss / 2**20


def check_memory(scenario):
    """Check that memory does not grow. It is resident, as the solver allocates outside Python."""
    reference = ec.Reference(scenario, "spm")
    runs = {
        "days simulated in a row": every_day(scenario),
        "days evaluated": (
            reference.evaluate(CHARGE.replace(delay_h=day % 480 / 60)) for day in count()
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
    """Print a life both ways, and return jumping's error and speed-up. `method` is Reference's."""

    def days_by_jumping():
        return 1 / getattr(ec.Reference(scenario, "spm"), method)(charge)

    jumped = days_by_jumping()
    jumped_s = measure.least_s(days_by_jumping)
    began_s = time.process_time()
    stepped = days_to_end(scenario, charge)
    stepped_s = time.process_time() - began_s
    figures = (f"{stepped:.1f}", f"{jumped:.1f}", f"{stepped_s:.0f}", f"{jumped_s:.2f}")
    measure.print_row(name, *figures)
    return abs(jumped / stepped - 1), stepped_s / jumped_s


def main():
    measure.print_machine()
    hot = night(ambient_c=HOT_C)
    sei_alone = ec.Cell.load("lg-m50").calendar_only
    # Memory comes first, while no freed space is waiting to hide a leak.
    check_memory(hot)
    cases = {
        "SEI alone, 0.2C at 45 C": (night(sei_alone, ambient_c=HOT_C), CHARGE, "life_used"),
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
