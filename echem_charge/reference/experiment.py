"""From a profile to a `pybamm.Experiment`, and from one of those to a protocol."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pybamm

from ..ageing.quiet import quietly
from ..core.errors import InputError
from ..core.units import ZERO_CELSIUS_K
from ..usage.profile import Charge, Profile
from ..usage.protocol import Protocol, ProtocolStep
from ..usage.scenario import Scenario
from .chemistry import chemistry_of


def experiment(profile: Profile, scenario: Scenario) -> Any:
    """One cell's power steps, at ambient plus any imposed rise.

    PyBaMM widens the voltage limits inside an experiment, so each step ends at the cell's limit.
    Unlike the reference, it does not then hold the voltage.
    """
    chemistry, ambient = chemistry_of(scenario.cell), scenario.session.ambient[0]
    cell_w_per_kw = chemistry.energy_wh / scenario.battery.energy_kwh
    cell_w = scenario.charger.battery_kw(profile.power_kw) * cell_w_per_kw
    rise_k = (scenario.thermal.rise_k_per_kw or 0.0) * np.abs(profile.power_kw)
    temperature_k = ambient.means(profile.edges_s) + ZERO_CELSIUS_K + rise_k
    steps = []
    for watts, duration_s, kelvin in zip(cell_w, profile.duration_s, temperature_k, strict=True):
        options = {"duration": float(duration_s), "temperature": float(kelvin)}
        if watts == 0:
            steps.append(pybamm.step.current(0.0, **options))
        else:
            limit_v = chemistry.max_v if watts > 0 else chemistry.min_v
            steps.append(pybamm.step.power(-float(watts), termination=f"{limit_v} V", **options))
    return pybamm.Experiment(steps)


def experiment_from(texts: Sequence[str]) -> Any:
    for text in texts:
        try:
            with quietly():
                pybamm.step.string(text)
        except Exception:
            raise InputError(
                f'PyBaMM cannot read the step {text!r}. Write it like "Charge at 1C until 4.0 V", '
                '"Hold at 4.2 V until C/20", "Charge at 5 W for 10 minutes" or "Rest for 1 hour".'
            ) from None
    with quietly():
        return pybamm.Experiment(list(texts))


def _ends(step: Any, text: str, nominal_ah: float) -> dict[str, float]:
    ends: dict[str, float] = {}
    for end in step.termination:
        way = end.operator if hasattr(end, "operator") else None
        if isinstance(end, pybamm.step.VoltageTermination):
            way = way or {"charge": ">", "discharge": "<"}.get(step.direction)
            if way is None:
                raise InputError(
                    f"{text!r} does not say whether the voltage rises or falls to its end. Write "
                    f"'until > {end.value:g} V' or 'until < {end.value:g} V'."
                )
            ends["above_v" if way == ">" else "below_v"] = float(end.value)
        elif isinstance(end, pybamm.step.CRateTermination):
            ends["below_a"] = float(end.value) * nominal_ah
        elif isinstance(end, pybamm.step.CurrentTermination) and (
            way is None or (way == "<") == (end.value > 0)
        ):
            ends["below_a"] = abs(float(end.value))
        else:
            raise InputError(
                f"The reference cannot end {text!r} as it asks. End it at a time, a voltage, or a "
                "current that has fallen."
            )
    return ends


def _own_step(step: Any, nominal_ah: float) -> ProtocolStep:
    text, kinds = " ".join(str(step).split())[:80], pybamm.step
    # PyBaMM's currents and powers are positive out of the cell.
    controls = (
        (kinds.Current, "current", -1.0),
        (kinds.CRate, "current", -nominal_ah),
        (kinds.Power, "power", -1.0),
        (kinds.Voltage, "voltage", 1.0),
    )
    control, factor = next((one[1:] for one in controls if isinstance(step, one[0])), (None, 0.0))
    if step.is_drive_cycle and control != "voltage":
        times_s, values = step.value.x[0], np.ravel(step.value.y)
    elif isinstance(step.value, int | float | np.number):
        times_s, values = np.zeros(1), np.array([step.value])
    else:
        control = None
    if control is None or step.start_time is not None:
        raise InputError(
            f"The reference cannot play {text!r}. Give a current, C-rate or power, as a number or "
            "an array over time, or a voltage to hold. Use a rest in place of a start_time."
        )
    if step.uses_default_duration and not step.termination:
        raise InputError(f"{text!r} never ends. Give it a duration or a termination.")
    kelvin = step.temperature
    if kelvin is not None and not -40 <= kelvin - ZERO_CELSIUS_K <= 80:
        raise InputError(
            f"{text!r} is at {kelvin:g} K, outside -40 to 80 C. PyBaMM takes a bare number as "
            'kelvin; write Celsius as "25oC".'
        )
    return ProtocolStep.parse(
        {
            "text": text,
            "control": control,
            "values": (factor * values + 0.0).tolist(),
            "times_s": times_s.astype(float).tolist(),
            "duration_s": None if step.uses_default_duration else float(step.duration),
            "temperature_c": None if kelvin is None else kelvin - ZERO_CELSIUS_K,
            **_ends(step, text, nominal_ah),
        }
    )


def as_charge(given: Any, scenario: Scenario) -> Charge:
    """A charge as it is, or a `pybamm.Experiment` as a protocol for the scenario's cell."""
    if isinstance(given, Charge):
        return given
    if not isinstance(given, pybamm.Experiment):
        raise InputError(
            f"Cannot play a {type(given).__name__}. Give a Profile, a CCCV or a pybamm.Experiment; "
            "Profile.from_power makes one from a list of kW."
        )
    nominal_ah = chemistry_of(scenario.cell).nominal_ah
    unused = ("The experiment's own termination was not used: only each step's ends it.",)
    return Protocol(
        steps=tuple(_own_step(step, nominal_ah) for step in given.steps),
        warnings=unused * bool(given.termination),
    )
