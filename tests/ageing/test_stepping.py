"""The stepper on maps whose every cycle is known."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from echem_charge.ageing.cycle import CycleFailed, SolvedCycle
from echem_charge.ageing.stepping import skip_cycles

LAWS = {
    "root": lambda x: 1e-5 / (x + 0.002),
    "line": lambda x: 1e-4,
    "knee": lambda x: 4e-5 + 2e-6 * np.exp(30 * x),
}


class Fading:
    """A fade, and a fast state that each cycle pulls most of the way to it."""

    settles, first, variables = True, np.array([0.0, 1.0]), np.arange(2)

    def __init__(self, law, fatal=np.inf):
        self.law, self.fatal = law, fatal

    def solve(self, state, previous):
        if state[0] > self.fatal:
            raise CycleFailed("worn out")
        end = np.array([state[0] + self.law(state[0]), 0.1 * state[1] + 0.9 * state[0]])
        return SolvedCycle(state, end, np.abs(end - state) + self.first, np.array([True, False]))

    def fade(self, states):
        return states[:, :1]

    def stride(self, before, after):
        return 0.0

    def every(self, count):
        states = [self.first]
        for _ in range(count):
            states.append(self.solve(states[-1], None).end)
        return np.array(states)


@pytest.mark.parametrize("tolerance", [0.005, 0.001])
@pytest.mark.parametrize("name", LAWS)
def test_keeps_its_tolerance_with_few_solved_cycles(name, tolerance):
    cell = Fading(LAWS[name])
    trajectory = skip_cycles(cell, 2300, lambda rows: np.ones(len(rows)), tolerance)
    true = cell.every(2300)[:, 0]
    assert trajectory.at(np.arange(2301))[:, 0] == approx(true, abs=tolerance * true[-1])
    assert len(trajectory.solved_cycles) < 120


def test_finds_the_very_cycle_that_fails():
    trajectory = skip_cycles(
        Fading(LAWS["line"], 0.12345), 10**6, lambda rows: np.ones(len(rows)), 0.005
    )
    assert (trajectory.cycles, trajectory.death) == (1235, "worn out")


def test_no_jump_crosses_a_change_of_regime():
    class Hurrying(Fading):
        """It fades at a steady rate, but for a while in which it is five times as fast."""

        def solve(self, state, previous):
            return replace(super().solve(state, previous), regime=state[0] // 0.05)

    cell = Hurrying(lambda x: 5e-4 if 0.05 <= x < 0.1 else 1e-4)
    trajectory = skip_cycles(cell, 2000, lambda rows: np.ones(len(rows)), 0.005)
    true = cell.every(2000)[:, 0]
    assert trajectory.at(np.arange(2001))[:, 0] == approx(true, abs=5e-4)
    assert len(trajectory.solved_cycles) < 200
