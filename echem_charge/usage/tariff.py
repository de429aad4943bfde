"""What electricity costs, and what export earns, at each instant."""

from datetime import datetime, tzinfo
from itertools import pairwise
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import (
    ValidationInfo,
    WrapValidator,
    field_validator,
    model_serializer,
    model_validator,
)

from ..core.clock import ClockSpan, ZoneName, clock_edges_s, zone
from ..core.record import Fraction, Number, Record
from ..core.series import Series
from ..core.units import Array

# A reader ends a warning with this when an export price would make that warning untrue.
SET_EXPORT_PRICE = "Set export_price_per_kwh."


class Prices(NamedTuple):
    """What a kWh costs and earns over a span. Both series are contiguous, on the same intervals.

    Attributes
    ----------
    buy : Series
        The cost of import, with any fee and tax.
    sell : Series
        What export earns.
    """

    buy: Series
    sell: Series

    def counted_from(self, origin_s: float) -> "Prices":
        """Return the same prices with their times in seconds from an instant."""
        edges_s = self.buy.edges_s - origin_s
        return Prices(
            buy=Series.from_edges(edges_s, self.buy.values),
            sell=Series.from_edges(edges_s, self.sell.values),
        )


def _on_shared_intervals(buy: Series, sell: Series) -> Prices:
    """Cut two contiguous series of one span wherever either has an edge."""
    edges_s = np.union1d(buy.edges_s, sell.edges_s)
    starts_s = edges_s[:-1]
    return Prices(
        buy=Series.from_edges(edges_s, buy.at(starts_s)),
        sell=Series.from_edges(edges_s, sell.at(starts_s)),
    )


class Period(ClockSpan):
    """One band of a time-of-use tariff: a `ClockSpan` with its prices.

    Attributes
    ----------
    price_per_kwh : float
        The price before the tariff's fee and tax.
    export_price_per_kwh : float or None
        What export earns in this band. By default, the tariff's export price.
    """

    price_per_kwh: Number
    export_price_per_kwh: Number | None = None


def _check_export_price(value: Any, check: Any) -> Any:
    try:
        return check(value)
    except ValueError:
        raise ValueError(f'must be a number or "spot", not {value!r:.60}') from None


class Tariff(Record):
    """The price of electricity: a scenario's ``[tariff]`` table.

    Give a flat price, time-of-use periods or both, or else a series. Import costs
    ``(price + fee_per_kwh) * (1 + tax)``. Prices may be zero or negative.

    Attributes
    ----------
    price_per_kwh : float or None
        A flat price, or the price outside the periods.
    periods : tuple of Period
        Prices by the local clock.
    series : Series or None
        Dated prices per kWh, as read from a price file.
    timezone : str or None
        The clock of the periods. By default, the session's.
    fee_per_kwh : float
        Added to the price of import, before tax.
    tax : float
        A fraction, on import only.
    export_price_per_kwh : float, "spot" or None
        What export earns. "spot" is the price before fee and tax. With None it earns what import
        costs.
    export_series : Series or None
        Dated prices per kWh that export earns, as read from ``export_file``. It takes the place of
        every other export price.
    currency : str
        A label. Nothing is converted.
    source : str
        The file that ``series`` came from.
    export_source : str
        The file that ``export_series`` came from.
    warnings : tuple of str
        What their reader had to assume, and what the files held that is not modelled.
    """

    price_per_kwh: Number | None = None
    periods: tuple[Period, ...] = ()
    series: Series | None = None
    timezone: ZoneName | None = None
    fee_per_kwh: Number = 0.0
    tax: Fraction = 0.0
    export_price_per_kwh: Annotated[
        Number | Literal["spot"] | None, WrapValidator(_check_export_price)
    ] = None
    export_series: Series | None = None
    currency: str = ""
    source: str = ""
    export_source: str = ""
    warnings: tuple[str, ...] = ()

    @field_validator("warnings")
    @classmethod
    def _drop_advice_already_taken(
        cls, warnings: tuple[str, ...], info: ValidationInfo
    ) -> tuple[str, ...]:
        if info.data.get("export_price_per_kwh") is None and info.data.get("export_series") is None:
            return warnings
        return tuple(warning for warning in warnings if not warning.endswith(SET_EXPORT_PRICE))

    @model_validator(mode="after")
    def _check_one_kind(self) -> Self:
        by_clock = self.price_per_kwh is not None or bool(self.periods)
        if by_clock == (self.series is not None):
            raise ValueError("give price_per_kwh (with or without periods) or a file, and not both")
        return self

    @model_validator(mode="after")
    def _check_one_export_price(self) -> Self:
        if self.export_series is None:
            return self
        if self.export_price_per_kwh is not None:
            raise ValueError("give either export_file or export_price_per_kwh, and not both")
        for index, period in enumerate(self.periods):
            if period.export_price_per_kwh is not None:
                raise ValueError(
                    f"give either export_file or periods.{index}.export_price_per_kwh, and not both"
                )
        return self

    @model_serializer(mode="wrap")
    def _without_absent_export_file(self, serialize: Any) -> Any:
        """Store a tariff that has no export file just as released files have it."""
        data = serialize(self)
        if self.export_series is None:
            data.pop("export_series", None)
            data.pop("export_source", None)
        return data

    @property
    def dated_series(self) -> dict[str, Series]:
        """The prices that came from files, by the name of their field."""
        by_field = {"series": self.series, "export_series": self.export_series}
        return {field: series for field, series in by_field.items() if series is not None}

    def cut_to(self, start_s: float, end_s: float) -> Self:
        """Return it with only the dated prices of a span, given in seconds since the epoch."""
        cut = {
            field: series.over(start_s, end_s, "prices")
            for field, series in self.dated_series.items()
        }
        return self.replace(**cut)

    def prices(self, start_s: float, end_s: float, local: tzinfo) -> Prices:
        """Return the import and export prices that cover a span exactly.

        Parameters
        ----------
        start_s, end_s : float
            The span, in seconds since the epoch, as are the times of the result.
        local : tzinfo
            The clock that periods follow if the tariff names no zone.

        Raises
        ------
        InputError
            If part of the span has no price, or two.
        """
        if self.series is not None:
            spot = self.series.over(start_s, end_s, "prices")
            period_export = np.full(spot.values.size, np.nan)
        else:
            local_zone = zone(self.timezone) if self.timezone else local
            spot, period_export = self._prices_by_clock(start_s, end_s, local_zone)
        buy = (spot.values + self.fee_per_kwh) * (1 + self.tax)
        if self.export_series is not None:
            exports = self.export_series.over(start_s, end_s, f"{self._export_file_label}: prices")
            return _on_shared_intervals(Series.from_edges(spot.edges_s, buy), exports)

        default_export: Array | float
        if self.export_price_per_kwh is None:
            default_export = buy
        elif self.export_price_per_kwh == "spot":
            default_export = spot.values
        else:
            default_export = self.export_price_per_kwh
        sell = np.where(np.isnan(period_export), default_export, period_export)
        return Prices(Series.from_edges(spot.edges_s, buy), Series.from_edges(spot.edges_s, sell))

    def caveats(self, export_kw: float) -> tuple[str, ...]:
        """Return the tariff's warnings, with one more if the charger exports at no stated price."""
        if not export_kw or self._prices_all_export:
            return self.warnings
        included = ", fee and tax included" if self.fee_per_kwh or self.tax else ""
        return (
            *self.warnings,
            f"Export has no price of its own, so it earns what import costs{included}. Few tariffs "
            'pay that. Set tariff.export_price_per_kwh to a number, or to "spot" for the price '
            "before fee and tax, or give tariff.export_file.",
        )

    @property
    def _export_file_label(self) -> str:
        return f"export_file {self.export_source}".strip()

    @property
    def _prices_all_export(self) -> bool:
        if self.export_price_per_kwh is not None or self.export_series is not None:
            return True
        only_periods = self.price_per_kwh is None and bool(self.periods)
        return only_periods and all(
            period.export_price_per_kwh is not None for period in self.periods
        )

    def _prices_by_clock(
        self, start_s: float, end_s: float, local_zone: tzinfo
    ) -> tuple[Series, Array]:
        """Return the price before fee and tax, and each interval's export price or else NaN."""
        edges_s = [start_s, end_s]
        if self.periods:
            edges_s = clock_edges_s(self.periods, start_s, end_s, local_zone)
        rows = []
        export = np.full(len(edges_s) - 1, np.nan)
        for index, (from_s, to_s) in enumerate(pairwise(edges_s)):
            middle = datetime.fromtimestamp((from_s + to_s) / 2, local_zone)
            periods = [period for period in self.periods if period.contains(middle)]
            for period in periods:
                rows.append((from_s, to_s, period.price_per_kwh))
                if period.export_price_per_kwh is not None:
                    export[index] = period.export_price_per_kwh
            if not periods and self.price_per_kwh is not None:
                rows.append((from_s, to_s, self.price_per_kwh))
        starts_s, ends_s, prices = np.array(rows).reshape(-1, 3).T
        series = Series(start_s=starts_s, end_s=ends_s, values=prices)
        # `over` refuses periods that overlap at different prices, or leave a gap.
        return series.over(start_s, end_s, "the periods' prices"), export
