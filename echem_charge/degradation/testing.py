"""What an ageing test does to a measured capacity, besides ageing the cell.

Each check-up cycles the cell, and so wears it. And lithium drifts into or out of the anode's
overhang, the rim that faces no cathode, until that is as full as the rest of the anode is on
average (Lewerenz et al. 2017, doi:10.1016/j.jpowsour.2017.01.133). Neither would happen in a car,
or count as its wear, so neither is in a cell's PyBaMM model.
"""

from collections.abc import Mapping
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field

from ..core.record import Fraction, NonNegative, Positive, Record
from .factors import arrhenius
from .prior import FittedConstants, Prior

# No lab's check-up has more full cycles than this.
MAX_CHECK_UP_CYCLES = 20


class Overhang(FittedConstants):
    """The reversible loss of capacity: a (SOC - SOC_0) (1 - exp(-t A(T) / tau)).

    SOC is the test's mean, and A(T) an Arrhenius factor from 25 C.

    Attributes
    ----------
    overhang_per_soc : float
        a: the share of the capacity that the overhang holds more when full than when empty.
    overhang_start_soc : float
        SOC_0: the SOC at which the cells had lain before the tests.
    overhang_days : float
        tau: the time constant at 25 C.
    overhang_activation_j_per_mol : float
        The activation energy of A.
    """

    overhang_per_soc: Annotated[NonNegative, Prior(0.015, 0.025, lowest=0.0, role="size")]
    overhang_start_soc: Annotated[Fraction, Prior(0.35, 0.2, lowest=0.0, highest=1.0)]
    overhang_days: Annotated[Positive, Prior(25.0, 0.7, logarithmic=True, lowest=2.0, highest=120.0)]
    overhang_activation_j_per_mol: Annotated[NonNegative, Prior(20e3, 15e3, lowest=0.0)]

    def loss(self, days: Any, mean_soc: Any, temperature_k: Any) -> Any:
        """Return the share of the capacity that it has taken. Below zero it has given some."""
        per_day = arrhenius(self.overhang_activation_j_per_mol, temperature_k) / self.overhang_days
        when_settled = self.overhang_per_soc * (mean_soc - self.overhang_start_soc)
        return -when_settled * np.expm1(-per_day * days)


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

    check_up_cycles: Annotated[Positive, Field(le=MAX_CHECK_UP_CYCLES)]
    overhang: Overhang
    check_up_loss: CheckUpLoss | None = None

    @property
    def constants(self) -> dict[str, float]:
        """Its fitted constants in one table."""
        return dict(self.overhang) | dict(self.check_up_loss or {})

    def with_constants(self, constants: Mapping[str, float]) -> Self:
        """Return it with the constants of an ensemble member."""
        check_up_loss = self.check_up_loss and CheckUpLoss.from_constants(constants)
        return self.replace(overhang=Overhang.from_constants(constants), check_up_loss=check_up_loss)
