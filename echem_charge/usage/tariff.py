"""What electricity costs, and what export earns, at each instant."""

from datetime import datetime, tzinfo
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import WrapValidator, model_validator

from ..core.clock import ClockSpan, ZoneName, clock_edges_s, zone
from ..core.record import Fraction, Number, Record
from ..core.series import Series


class Period(ClockSpan):
    """One band of a time-of-use tariff."""

    price_per_kwh: Number
    export_price_per_kwh: Number | None = None


def _earning(value: Any, check: Any) -> Any:
    try:
        return check(value)
    except ValueError:
        raise ValueError(f'must be a number or "spot", not {value!r:.60}') from None


class Tariff(Record):
    """A flat price, time-of-use periods, or a series of prices.

    Beside periods, `price_per_kwh` is the price outside them. Import costs
    (price + fee_per_kwh) x (1 + tax), and export at "spot" earns the price alone. `source` and
    `warnings` say where a series came from and what its file held that is not modelled.
    """

    price_per_kwh: Number | None = None
    periods: tuple[Period, ...] = ()
    series: Series | None = None
    timezone: ZoneName | None = None
    fee_per_kwh: Number = 0.0
    tax: Fraction = 0.0
    export_price_per_kwh: Annotated[Number | Literal["spot"] | None, WrapValidator(_earning)] = None
    currency: str = ""
    source: str = ""
    warnings: tuple[str, ...] = ()

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        listed = self.price_per_kwh is not None or bool(self.periods)
        if listed == (self.series is not None):
            raise ValueError("give price_per_kwh (with or without periods) or a file, and not both")
        return self

    def prices(self, start_s: float, end_s: float, local: tzinfo) -> tuple[Series, Series]:
        """Import and export prices per kWh, on the same intervals, covering the span.

        `local` is the clock that periods follow when the tariff names no zone.
        """
        if self.series is not None:
            base = self.series.over(start_s, end_s, "prices")
            export = np.full(base.values.size, np.nan)
        else:
            where = zone(self.timezone) if self.timezone else local
            base, export = self._by_clock(start_s, end_s, where)
        bought = (base.values + self.fee_per_kwh) * (1 + self.tax)
        own = self.export_price_per_kwh
        default = bought if own is None else base.values if isinstance(own, str) else own
        sold = np.where(np.isnan(export), default, export)
        return Series.from_edges(base.edges_s, bought), Series.from_edges(base.edges_s, sold)

    def doubts(self, export_kw: float) -> tuple[str, ...]:
        """Its warnings, for a charger that can export this much."""
        priced = self.price_per_kwh is None and bool(self.periods)
        priced &= all(period.export_price_per_kwh is not None for period in self.periods)
        if not export_kw or priced or self.export_price_per_kwh is not None:
            return self.warnings
        dressed = ", fee and tax included" * bool(self.fee_per_kwh or self.tax)
        return (
            *self.warnings,
            f"Export has no price of its own, so it earns what import costs{dressed}. Few tariffs "
            'pay that. Set tariff.export_price_per_kwh to a number, or to "spot" for the price '
            "before fee and tax.",
        )

    def _by_clock(self, start_s: float, end_s: float, where: tzinfo) -> tuple[Series, np.ndarray]:
        edges = (
            clock_edges_s(self.periods, start_s, end_s, where) if self.periods else [start_s, end_s]
        )
        rows = []
        export = np.full(len(edges) - 1, np.nan)
        for k, (start, end) in enumerate(pairwise(edges)):
            local = datetime.fromtimestamp((start + end) / 2, where)
            periods = [period for period in self.periods if period.contains(local)]
            for period in periods:
                rows.append((start, end, period.price_per_kwh))
                if period.export_price_per_kwh is not None:
                    export[k] = period.export_price_per_kwh
            if not periods and self.price_per_kwh is not None:
                rows.append((start, end, self.price_per_kwh))
        starts, ends, values = np.array(rows).reshape(-1, 3).T
        series = Series(start_s=starts, end_s=ends, values=values)
        return series.over(start_s, end_s, "the periods' prices"), export
