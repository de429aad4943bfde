"""Between our charges and PyBaMM's: a profile as a ``pybamm.Experiment``, and the other way."""

from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np
import pybamm

from ..ageing.quiet import quietly
from ..ageing.simulation import describe_step
from ..core.errors import InputError
from ..core.units import ZERO_CELSIUS_K
from ..usage.profile import Charge, Profile
from ..usage.protocol import Protocol, ProtocolStep
from ..usage.scenario import Scenario
from .chemistry import Chemistry, chemistry_of

_TERMINATIONS = (
    pybamm.step.VoltageTermination,
    pybamm.step.CurrentTermination,
    pybamm.step.CRateTermination,
)
# The fields of a ProtocolStep that end it when something rises to them.
_RISING_ENDS = ("above_v", "rises_to_a")


def experiment(profile: Profile, scenario: Scenario) -> Any:
    """Return a profile as one cell's power steps, each at ambient plus any imposed rise.

    PyBaMM widens the voltage limits inside an experiment, so each step ends at the cell's limit.
    Unlike the reference, it does not then hold the voltage.
    """
    chemistry = chemistry_of(scenario.cell)
    cell_w_per_kw = chemistry.energy_wh / scenario.battery.energy_kwh
    cell_w = scenario.charger.battery_kw(profile.power_kw) * cell_w_per_kw
    ambient_k = scenario.session.ambient[0].means(profile.edges_s) + ZERO_CELSIUS_K
    temperature_k = ambient_k + scenario.thermal.model.imposed_rise_k(profile.power_kw)
    steps = []
    for watts, duration_s, kelvin in zip(cell_w, profile.duration_s, temperature_k, strict=True):
        options = {"duration": float(duration_s), "temperature": float(kelvin)}
        if watts == 0:
            steps.append(pybamm.step.current(0.0, **options))
        else:
            limit_v = chemistry.max_v if watts > 0 else chemistry.min_v
            termination = f"{limit_v * chemistry.cells_in_series} V"
            steps.append(pybamm.step.power(-float(watts), termination=termination, **options))
    return pybamm.Experiment(steps)


def experiment_from(texts: Sequence[str]) -> Any:
    """Return a ``pybamm.Experiment`` of steps in PyBaMM's words, or name a bad one."""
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


def as_charge(given: Any, scenario: Scenario) -> Charge:
    """Return a charge as it is, or a ``pybamm.Experiment`` as a protocol for the scenario's cell.

    Raises
    ------
    InputError
        If it is neither, or has a step that the reference cannot play.
    """
    if isinstance(given, Charge):
        return given
    if not isinstance(given, pybamm.Experiment):
        raise InputError(
            f"Cannot play a {type(given).__name__}. Give a Profile, a CCCV or a pybamm.Experiment; "
            "Profile.from_power makes one from a list of kW."
        )
    chemistry = chemistry_of(scenario.cell)
    warnings = []
    if given.termination:
        warnings.append("The experiment's own termination was not used: only each step's ends it.")
    steps = tuple(_protocol_step(step, chemistry) for step in given.steps)
    return Protocol(steps=steps, warnings=tuple(warnings))


def _control_of(step: Any, nominal_ah: float) -> tuple[str | None, float]:
    """What a step sets, and the factor to our unit. PyBaMM's loads are positive on discharge."""
    if isinstance(step, pybamm.step.Current):
        return "current", -1.0
    if isinstance(step, pybamm.step.CRate):
        return "current", -nominal_ah
    if isinstance(step, pybamm.step.Power):
        return "power", -1.0
    if isinstance(step, pybamm.step.Voltage):
        return "voltage", 1.0
    return None, 0.0


def _protocol_step(step: Any, chemistry: Chemistry) -> ProtocolStep:
    text = describe_step(step)
    control, factor = _control_of(step, chemistry.nominal_ah)
    if step.is_drive_cycle and control != "voltage":
        times_s = step.value.x[0]
        values = np.ravel(step.value.y)
    elif isinstance(step.value, int | float | np.number):
        times_s = np.zeros(1)
        values = np.array([step.value])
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
            # Adding zero turns a rest's -0.0 into 0.0.
            "values": (factor * values + 0.0).tolist(),
            "times_s": times_s.astype(float).tolist(),
            "duration_s": None if step.uses_default_duration else float(step.duration),
            "temperature_c": None if kelvin is None else kelvin - ZERO_CELSIUS_K,
            "may_be_skipped": bool(step.skip_ok),
            "timeout_s": float(step.duration) if step.uses_default_duration else None,
            **_end_conditions(step, text, chemistry),
        }
    )


def _end_conditions(step: Any, text: str, chemistry: Chemistry) -> dict[str, float]:
    """A step's terminations, as fields of a ProtocolStep. Of two alike, the first to be met."""
    fields: dict[str, float] = {}
    for termination in step.termination:
        name, value = _end_condition(termination, step.direction, text, chemistry)
        first_met = min if name in _RISING_ENDS else max
        fields[name] = first_met(value, fields.get(name, value))
    return fields


def _end_condition(
    termination: Any, direction: str | None, text: str, chemistry: Chemistry
) -> tuple[str, float]:
    """One termination as PyBaMM's event reads it: the name of a field, and its value."""
    if not isinstance(termination, _TERMINATIONS) or not isinstance(termination.value, Real):
        raise InputError(
            f"The reference cannot end {text!r} as it asks. End it at a time, or at a voltage or "
            "a current that is a number."
        )
    value = float(termination.value)
    operator = termination.operator
    if isinstance(termination, pybamm.step.VoltageTermination):
        operator = operator or {"charge": ">", "discharge": "<"}.get(direction or "")
        if operator is None:
            raise InputError(
                f"{text!r} does not say whether the voltage rises or falls to its end. Write "
                f"'until > {value:g} V' or 'until < {value:g} V'."
            )
        # Rounded, so that a battery's limit comes out as exactly its cells'.
        cell_v = round(value / chemistry.cells_in_series, 9)
        return ("above_v" if operator == ">" else "below_v"), cell_v
    if isinstance(termination, pybamm.step.CurrentTermination) and operator is not None:
        # PyBaMM's current is positive on discharge, so where that rises, ours falls.
        return ("falls_to_a" if operator == ">" else "rises_to_a"), -value
    # What is left is the size of a current. PyBaMM takes a C-rate so, whatever its operator.
    if value <= 0:
        raise InputError(
            f"{text!r} ends when the size of its current falls to {value:g}, which PyBaMM would "
            "never find. Give a positive number."
        )
    is_c_rate = isinstance(termination, pybamm.step.CRateTermination)
    return "below_a", value * chemistry.nominal_ah if is_c_rate else value
