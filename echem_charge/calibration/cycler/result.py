"""What cycler files said of a cell's electrochemistry. Errors are model less measurement."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from .bench import SimulatedTest
from .fit import errors_v
from .segments import Programme


def rmse_mv(*pairs: tuple[Programme, list[SimulatedTest]]) -> float:
    """Over the scored part of every step under load. It is infinite if the solver failed."""
    if any(len(played) < len(programme.segments) for programme, played in pairs):
        return np.inf
    errors = [
        error_v
        for programme, played in pairs
        for segment, error_v in zip(programme.segments, errors_v(programme, played), strict=True)
        if segment.current_a
    ]
    return 1000 * float(np.sqrt(np.mean(np.concatenate(errors) ** 2)))


@dataclass(frozen=True)
class Fitted:
    """At 25 C and half full. `low` to `high` does not hold to the published anode."""

    unit: str
    base: float
    value: float
    low: float
    high: float
    unfixed: bool
    at_bound: bool


@dataclass(frozen=True, eq=False)
class Scored:
    """One file on the base, on the fitted cell, and on a fit to the other files."""

    programme: Programme
    before: list[SimulatedTest]
    after: list[SimulatedTest]
    left_out: list[SimulatedTest] | None
    cooling_w_per_k: float | None

    def summary(self) -> dict[str, Any]:
        programme = self.programme
        plays = {"before": self.before, "fitted": self.after, "held_out": self.left_out}
        errors_mv = {
            name: np.nan if played is None else rmse_mv((programme, played))
            for name, played in plays.items()
        }
        return {
            "source": programme.source,
            "temperature_c": float(np.median([one.ambient_c for one in programme.segments])),
            "starting_voltage_v": programme.rest_v,
            "starting_soc": programme.soc,
            "cooling_w_per_k": self.cooling_w_per_k,
            **{
                f"{name}_rmse_mv": mv if np.isfinite(mv) else None for name, mv in errors_mv.items()
            },
            "failed": [name for name, mv in errors_mv.items() if np.isinf(mv)],
        }


@dataclass(frozen=True)
class Margin:
    """The anode's lowest potential in a CC-CV charge from SOC 0.1, held at one temperature."""

    temperature_c: float
    c_rate: float
    before_mv: float
    mv: float
    low_mv: float
    high_mv: float


@dataclass(frozen=True, eq=False)
class Identification:
    tests: tuple[Scored, ...]
    parameters: dict[str, Fitted]
    margins: tuple[Margin, ...]
    notes: tuple[str, ...]

    @property
    def held_out_mv(self) -> list[float]:
        tests = self.tests
        return [rmse_mv((one.programme, one.left_out)) for one in tests if one.left_out is not None]

    def to_dict(self) -> dict[str, Any]:
        return {
            "tests": [one.summary() for one in self.tests],
            "parameters": {name: asdict(one) for name, one in self.parameters.items()},
            "margins": [asdict(one) for one in self.margins],
        }
