"""Seeded random experiments, drawn from all that PyBaMM's steps can say, on a few kinds of cell."""

from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import cache

import numpy as np
from life_tests import PLATING, REACTION, SMOOTH_GRAPHITE, SOLVENT
from release import RELEASED_CELLS

import echem_charge as ec

# isort: split
import pybamm

SERIES = "Number of cells connected in series to make a battery"
COOLING = "Total heat transfer coefficient [W.m-2.K-1]"
HEAT_CAPACITY = "Cell heat capacity [J.K-1.m-3]"
ANODE = "Negative electrode surface potential difference at separator interface [V]"
MODELS = {
    "spm": pybamm.lithium_ion.SPM,
    "spme": pybamm.lithium_ion.SPMe,
    "dfn": pybamm.lithium_ion.DFN,
}
FIRST_DAY = datetime(2026, 1, 5)


@dataclass(frozen=True)
class TestCell:
    """A cell as plain PyBaMM has it. With no options, `base` is a cell file.

    `rate` is a parameter that scales its ageing. `volts` are its lower limit, its open-circuit
    voltage at SOC 0.15, 0.5 and 0.85, and its upper limit.
    """

    __test__ = False

    base: str
    options: dict | None = None
    changed: dict = field(default_factory=dict)
    rate: str | None = None
    volts: tuple = (2.5, 3.43, 3.75, 4.08, 4.2)

    def values(self):
        if self.options is None:
            return ec.Cell.load(self.base).pybamm_parameters()
        values = pybamm.ParameterValues(self.base)
        if self.base == "OKane2022":
            values[SMOOTH_GRAPHITE] = pybamm.ParameterValues("Chen2020")[SMOOTH_GRAPHITE]
        values.update(self.changed)
        return values

    def model(self, name, thermal):
        if self.options is None:
            return ec.Cell.load(self.base).pybamm_model(name, thermal)
        options = {**self.options, "thermal": thermal}
        if HEAT_CAPACITY in self.changed and thermal == "lumped":
            options["use lumped thermal capacity"] = "true"
        return MODELS[name](options)


REACTING = {"SEI": "reaction limited"}
CELLS = {
    "slow SEI": TestCell("Chen2020", REACTING, {REACTION: 2e-8}, REACTION),
    "fast SEI": TestCell("Chen2020", REACTING, {REACTION: 6e-7}, REACTION),
    "two in series": TestCell("Chen2020", REACTING, {SERIES: 2}, REACTION),
    "insulated": TestCell("Chen2020", REACTING, {COOLING: 0.5, HEAT_CAPACITY: 4e6}, REACTION),
    "diffusion and cracks": TestCell(
        "OKane2022",
        {"SEI": "solvent-diffusion limited", "loss of active material": "stress-driven"},
        {SOLVENT: 5e-21},
        SOLVENT,
    ),
    "plating": TestCell(
        "OKane2022",
        {"SEI": "interstitial-diffusion limited", "lithium plating": "irreversible"},
        {PLATING: 1e-11},
    ),
    "pouch": TestCell("Mohtat2020", REACTING, rate=REACTION, volts=(2.8, 3.52, 3.7, 4.03, 4.2)),
    # These are the released files, so that a refit does not change what a seed draws.
    "lg-m50": TestCell(RELEASED_CELLS["lg-m50"]),
    "lfp": TestCell(RELEASED_CELLS["lfp"], volts=(2.0, 3.1, 3.27, 3.33, 3.6)),
}


@cache
def _size_of(cell_name):
    values = CELLS[cell_name].values()
    return float(values["Nominal cell capacity [A.h]"]), float(values[SERIES])


@dataclass(frozen=True)
class RandomExperiment:
    """One draw. Each step is a function of PyBaMM's, its value and its keywords."""

    seed: int
    kind: str
    cell: str
    model: str
    thermal: str
    soc: float
    ambient_c: float
    cycles: int
    steps: tuple
    temperature: str | None
    inputs: dict

    def cycle(self, day=0):
        steps = []
        for make, value, keywords in self.steps:
            if "start_time" in keywords:
                keywords = {**keywords, "start_time": keywords["start_time"] + timedelta(days=day)}
            steps.append(make(value, **keywords))
        return tuple(steps)

    def experiment(self, cycles=1):
        is_dated = "start_time" in self.steps[0][2]
        days = [self.cycle(day) for day in range(cycles)] if is_dated else [self.cycle()] * cycles
        return pybamm.Experiment(days, temperature=self.temperature)

    def __str__(self):
        steps = "; ".join(" ".join(str(step).split())[:130] for step in self.cycle())
        return (
            f"seed {self.seed}, {self.kind}: {self.cell}, {self.model}, {self.thermal}, "
            f"{self.temperature}, SOC {self.soc}, {self.cycles} cycles of {steps}"
        )


class _Steps:
    """Draws steps for one cell. As in PyBaMM, a positive current discharges."""

    def __init__(self, random, cell_name):
        self.random = random
        self.volts = CELLS[cell_name].volts
        self.nominal_ah, self.series = _size_of(cell_name)
        self.inputs = {}

    def chance(self, probability):
        return self.random.random() < probability

    def between(self, low, high):
        return float(f"{self.random.uniform(low, high):.4g}")

    def log_between(self, low, high):
        return float(f"{np.exp(self.random.uniform(np.log(low), np.log(high))):.3g}")

    def one_of(self, *choices):
        return choices[self.random.integers(len(choices))]

    def end_v(self, sign):
        lowest, _, middle, high, highest = self.volts
        if self.chance(0.3):
            return lowest if sign > 0 else highest
        return self.between(lowest, middle) if sign > 0 else self.between(high - 0.1, highest)

    def until_v(self, sign, volts=None, explicit=False):
        operator = ("< " if sign > 0 else "> ") if explicit or self.chance(0.3) else ""
        return f"{operator}{self.series * (volts or self.end_v(sign)):.5g} V"

    def load(self, c_rate, **keywords):
        """About this C-rate, in any of the ways to set one."""
        current_a = c_rate * self.nominal_ah
        middle_v = self.volts[2]
        way = self.random.choice(8, p=[0.33, 0.27, 0.22, 0.04, 0.04, 0.04, 0.03, 0.03])
        if way == 0:
            return pybamm.step.c_rate, c_rate, keywords
        if way == 2:
            return pybamm.step.power, current_a * middle_v, keywords
        if way == 3 and c_rate > 0:
            return pybamm.step.resistance, middle_v / current_a, keywords
        if way >= 4 and "termination" in keywords:
            # PyBaMM cannot tell these steps' direction.
            keywords["termination"] = [self.until_v(c_rate, explicit=True)]
        if way == 4:
            name = f"current {len(self.inputs)}"
            self.inputs[name] = current_a
            return pybamm.step.current, pybamm.InputParameter(name), keywords
        if way == 5:
            return pybamm.step.current, _Ripple(current_a, self.between(200, 2000)), keywords
        if way == 6:
            return pybamm.step.CustomStepExplicit, _Steady(current_a), keywords
        if way == 7 and hasattr(pybamm.step, "control"):
            return pybamm.step.control, {"Current function [A]": current_a}, keywords
        return pybamm.step.current, current_a, keywords

    def limited(self, sign):
        """A charge or a discharge to one or more limits, and perhaps for a time."""
        c_rate = self.log_between(0.15, 2.0 if sign > 0 else 1.5)
        terminations = [self.until_v(sign) for _ in range(self.one_of(1, 1, 1, 2, 3))]
        if self.chance(0.1):
            terminations.append(self.until_v(-sign, explicit=True))
        if sign < 0 and self.chance(0.06):
            terminations.append(pybamm.step.CustomTermination("Anode", _anode_margin))
        keywords = {"termination": terminations}
        if self.chance(0.35):
            keywords["duration"] = round(3600 * self.between(0.1, 1.0) / c_rate)
        if self.chance(0.04):
            keywords["skip_ok"] = False
        return self.load(sign * c_rate, **keywords)

    def hold(self, volts):
        def until_a():
            c_rate = self.log_between(0.02, 0.2)
            amps = f"{c_rate * self.nominal_ah:.3g}"
            usual = self.one_of(f"{c_rate}C", f"{amps} A", f"> -{amps} A")
            return self.one_of(f"< {amps} A", f"> {amps} A") if self.chance(0.15) else usual

        keywords = {}
        if self.chance(0.85):
            keywords["termination"] = [until_a() for _ in range(self.one_of(1, 1, 2))]
        if not keywords or self.chance(0.5):
            keywords["duration"] = round(self.log_between(300, 7200))
        return pybamm.step.voltage, volts, keywords

    def charge_and_hold(self):
        volts = self.end_v(-1)
        until = [self.until_v(-1, volts)]
        charge = pybamm.step.c_rate, -self.log_between(0.2, 1.5), {"termination": until}
        return [charge, self.hold(volts)]

    def rest(self, shortest_s=60, longest_s=14400):
        keywords = {"duration": round(self.log_between(shortest_s, longest_s))}
        if self.chance(0.06):
            keywords["termination"] = [self.until_v(-1, self.volts[2], explicit=True)]
        return pybamm.step.current, 0.0, keywords

    def drive(self):
        """A current, C-rate or power over time, which may change sign, repeat or end early."""
        points = self.one_of(2, 3, 6, 15)
        gaps_s = self.random.uniform(0.3, 1, points - 1) * self.log_between(200, 2400) / points
        time_s = np.append(0, np.cumsum(gaps_s)).round()
        c_rates = self.random.normal(self.between(-0.2, 0.6), 0.7, points).round(2)
        make, factor = self.one_of(
            (pybamm.step.c_rate, 1),
            (pybamm.step.current, self.nominal_ah),
            (pybamm.step.power, self.nominal_ah * self.volts[2]),
        )
        keywords = {}
        if self.chance(0.4):
            keywords["duration"] = round(time_s[-1] * self.between(0.5, 2.5))
        if self.chance(0.5):
            keywords["termination"] = [self.until_v(sign, explicit=True) for sign in (1, -1)]
        return make, np.column_stack([time_s, factor * c_rates]), keywords

    # Whole cycles

    def cycling(self):
        discharge = self.drive() if self.chance(0.3) else self.limited(1)
        charge = self.charge_and_hold() if self.chance(0.5) else [self.limited(-1)]
        steps = [discharge, *charge] if self.chance(0.6) else [*charge, discharge]
        if self.chance(0.5):
            steps.insert(self.random.integers(len(steps) + 1), self.rest())
        return steps

    def drifting(self, soc, cycles):
        """Timed steps that do not balance, so that the SOC moves through the life."""
        end_soc = self.between(0.05, 0.95) if self.chance(0.8) else self.one_of(-0.2, 1.2)
        net = (soc - end_soc) / cycles
        guarded = self.chance(0.4)

        def timed(soc_out, hours):
            keywords = {"duration": max(round(3600 * hours), 1)}
            if guarded:
                keywords["termination"] = [self.until_v(soc_out)]
            current_a = soc_out * self.nominal_ah * 3600 / keywords["duration"]
            return pybamm.step.current, float(f"{current_a:.6g}"), keywords

        if self.chance(0.4):
            return [timed(net, self.log_between(1, 24))]
        depth = abs(net) + self.log_between(0.01, 0.25)
        steps = [timed(depth + net, depth / self.log_between(0.1, 1))]
        steps.append(timed(-depth, depth / self.log_between(0.1, 0.7)))
        return [*steps, self.rest(600, 80000)] if self.chance(0.6) else steps

    def topping_up(self):
        """A charge that is skipped whenever the cell is still full enough."""
        steps = self.charge_and_hold() if self.chance(0.6) else [self.limited(-1)]
        if self.chance(0.6):
            leak_a = self.log_between(1e-4, 4e-3) * self.nominal_ah
            return [*steps, (pybamm.step.current, leak_a, {"duration": 8 * 3600})]
        return [*steps, self.rest(3600, 86400)]

    def dated(self):
        """A day by the clock. Most are kept whole by a last rest."""
        hours = (8, self.between(11, 18), 31)
        steps = [self.drive() if self.chance(0.4) else self.limited(1), self.limited(-1)]
        if self.chance(0.8):
            steps.append((pybamm.step.current, 0.0, {"duration": 3600}))
        for (_, _, keywords), hour in zip(steps, hours, strict=False):
            keywords["start_time"] = FIRST_DAY + timedelta(minutes=round(60 * hour))
        return steps

    def anything(self):
        makers = (
            lambda: self.limited(1),
            lambda: self.limited(-1),
            lambda: self.hold(self.between(*self.volts[2:4])),
            self.rest,
            self.drive,
        )
        return [self.one_of(*makers)() for _ in range(self.one_of(1, 2, 3, 4, 5))]


@dataclass(frozen=True)
class _Ripple:
    mean_a: float
    period_s: float

    def __call__(self, time_s):
        return self.mean_a * (1 + 0.3 * np.sin(2 * np.pi * time_s / self.period_s))


@dataclass(frozen=True)
class _Steady:
    current_a: float

    def __call__(self, variables):
        return pybamm.Scalar(self.current_a)


def _anode_margin(variables):
    return variables[ANODE] - 0.01


def draw(seed):
    random = np.random.default_rng([21, seed])
    cell_name = str(random.choice(list(CELLS)))
    steps = _Steps(random, cell_name)
    kinds = ["cycling", "drifting", "topping_up", "dated", "anything"]
    kind = str(random.choice(kinds, p=[0.3, 0.3, 0.12, 0.08, 0.2]))
    model = str(random.choice(list(MODELS), p=[0.65, 0.2, 0.15]))
    soc = steps.between(0.15, 0.9)
    most_cycles = (600 if kind == "drifting" else 200) / (3 if model == "dfn" else 1)
    cycles = round(steps.log_between(20, most_cycles))
    drawn = steps.drifting(soc, cycles) if kind == "drifting" else getattr(steps, kind)()
    for _, _, keywords in drawn:
        if steps.chance(0.2):
            keywords["temperature"] = f"{steps.between(0, 45):.0f}oC"
        if steps.chance(0.05):
            keywords["period"] = "5 minutes"
    rate = CELLS[cell_name].rate
    if rate and steps.chance(0.15):
        steps.inputs[rate] = CELLS[cell_name].values()[rate]
    return RandomExperiment(
        seed=seed,
        kind=kind,
        cell=cell_name,
        model=model,
        thermal="lumped" if cell_name == "insulated" or steps.chance(0.3) else "isothermal",
        soc=soc,
        ambient_c=steps.one_of(10.0, 25.0, 25.0, 35.0),
        cycles=cycles,
        steps=tuple(drawn),
        temperature=f"{steps.between(5, 40):.0f}oC" if steps.chance(0.12) else None,
        inputs=steps.inputs,
    )
