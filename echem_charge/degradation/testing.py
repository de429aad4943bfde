"""What an ageing test does to a measured capacity, besides ageing the cell.

Each check-up cycles the cell, and so wears it. And lithium drifts into or out of the anode's
overhang, the rim that faces no cathode, until that is as full as the rest of the anode is on
average (Lewerenz et al. 2017, doi:10.1016/j.jpowsour.2017.01.133). Neither would happen in a car,
or count as its wear, so neither is in a cell's PyBaMM model.
"""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field

from ..core.errors import InputError
from ..core.record import Fraction, NonNegative, Number, Positive, Record
from .factors import arrhenius, smooth_step
from .prior import FittedConstants, Prior

# No lab's check-up has more full cycles than this.
_MAX_CHECK_UP_CYCLES = 20
_STEP_WIDTH_SOC = 0.08


class Overhang(FittedConstants):
    """The reversible loss of capacity, which settles with a time constant tau / A(T).

    When settled it is a SOC + b s((SOC - SOC_step) / 0.08) - c, with the test's mean SOC and s the
    logistic step. Lithium moves by the difference of potential, and graphite's falls by a step
    when it is about half full. A(T) is an Arrhenius factor from 25 C.

    Attributes
    ----------
    overhang_per_soc, overhang_step : float
        a and b, as shares of the capacity.
    overhang_step_soc : float
        SOC_step: the place of the step.
    overhang_at_start : float
        c: what the overhang held as the tests began, which an empty anode takes back.
    overhang_days : float
        tau: the time constant at 25 C.
    overhang_activation_j_per_mol : float
        The activation energy of A.
    """

    overhang_per_soc: Annotated[NonNegative, Prior(0.01, 0.02, lowest=0.0, role="size")]
    overhang_step: Annotated[NonNegative, Prior(0.005, 0.015, lowest=0.0, role="size")]
    overhang_step_soc: Annotated[Fraction, Prior(0.62, 0.08, lowest=0.3, highest=0.9)]
    overhang_at_start: Annotated[Number, Prior(0.004, 0.01, lowest=0.0, role="offset")]
    overhang_days: Annotated[
        Positive, Prior(25.0, 0.7, logarithmic=True, lowest=2.0, highest=120.0)
    ]
    overhang_activation_j_per_mol: Annotated[NonNegative, Prior(20e3, 15e3, lowest=0.0)]

    def loss(self, days: Any, mean_soc: Any, temperature_k: Any) -> Any:
        """Return the share of the capacity that it has taken. Below zero it has given some."""
        past_step = smooth_step((mean_soc - self.overhang_step_soc) / _STEP_WIDTH_SOC)
        when_settled = self.overhang_per_soc * mean_soc + self.overhang_step * past_step
        per_day = arrhenius(self.overhang_activation_j_per_mol, temperature_k) / self.overhang_days
        return (when_settled - self.overhang_at_start) * (1 - np.exp(-per_day * days))


class CheckUpLoss(FittedConstants):
    """The wear of check-ups, where no cycling test has given the laws that would tell it.

    After n check-up cycles it is 10 c (n / 10)^q.

    Attributes
    ----------
    check_up_loss_per_cycle : float
        c: the share of the capacity that each of the first ten cycles takes, on average.
    check_up_exponent : float
        q: 1 if every cycle costs the same, and less if the first cost most.
    """

    check_up_loss_per_cycle: Annotated[
        NonNegative, Prior(2e-4, 1e-3, lowest=0.0, highest=0.01, role="size")
    ]
    check_up_exponent: Annotated[Positive, Prior(1.0, 0.2, lowest=0.5, highest=1.0)]

    def loss(self, cycles: Any) -> Any:
        """Return the share of the capacity that some check-up cycles have taken."""
        return 10 * self.check_up_loss_per_cycle * (cycles / 10) ** self.check_up_exponent


def checked_check_up_cycles(cycles: object) -> float:
    """Return a user's count of full cycles in one check-up, or raise an InputError."""
    if isinstance(cycles, bool) or not isinstance(cycles, Real):
        cycles_as_number = math.nan
    else:
        cycles_as_number = float(cycles)
    if not 0 <= cycles_as_number <= _MAX_CHECK_UP_CYCLES:
        raise InputError(
            f"check_up_cycles cannot be {cycles!r}. Give the full cycles in one check-up, from 0 "
            f"to {_MAX_CHECK_UP_CYCLES}."
        )
    return cycles_as_number


class Testing(Record):
    """The ``[testing]`` table of a cell file: what the tests behind it did besides ageing it.

    Attributes
    ----------
    check_up_cycles : float
        The full cycles in each check-up, at C/3 and 25 C.
    overhang : Overhang
        The reversible change of capacity.
    check_up_loss : CheckUpLoss or None
        The wear of check-ups. If it is None, they wear the cell by its own laws.
    """

    __test__ = False

    check_up_cycles: Annotated[Positive, Field(le=_MAX_CHECK_UP_CYCLES)]
    overhang: Overhang
    check_up_loss: CheckUpLoss | None = None

    @property
    def effects(self) -> list[FittedConstants]:
        """Those of its effects that it has."""
        return [effect for effect in (self.overhang, self.check_up_loss) if effect is not None]

    @property
    def constants(self) -> dict[str, float]:
        """Their fitted constants in one table."""
        return {name: value for effect in self.effects for name, value in effect}

    def with_constants(self, constants: Mapping[str, float]) -> Self:
        """Return it with the constants of an ensemble member."""
        check_up_loss = self.check_up_loss and CheckUpLoss.from_constants(constants)
        return self.replace(
            overhang=Overhang.from_constants(constants), check_up_loss=check_up_loss
        )
