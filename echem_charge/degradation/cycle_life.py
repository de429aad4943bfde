"""The cycle-life curve, which stands in where a cell has no mechanism of wear by cycling."""

from typing import Any, Self

from ..core.record import Positive, Record


class CycleLife(Record):
    """Cycles to end of life at each depth: ``N(depth) = (depth / scale)^(-1 / exponent)``.

    Depth is a fraction of SOC. The defaults are those of Hoke et al. 2011, section II-D, after
    Rosenkranz 2003.

    Attributes
    ----------
    scale, exponent : float
        The two constants of the curve.
    """

    scale: Positive = 145.71
    exponent: Positive = 0.6844

    @classmethod
    def through(cls, depth: float, life_used: float, power: float) -> Self:
        """Return the curve on which one cycle of this depth uses this share of life.

        At other depths, the life that a cycle uses goes as ``depth ** power``.
        """
        return cls(scale=depth / life_used ** (1 / power), exponent=1 / power)

    def cycles(self, depth: Any) -> Any:
        """Return how many cycles of this depth the cell lasts."""
        return 1 / self.life_used(depth)

    def life_used(self, depth: Any) -> Any:
        """Return the share of the cell's life that one cycle of this depth uses."""
        return (depth / self.scale) ** (1 / self.exponent)
