"""What the routine's planner knows of prices at one moment, and what it expects of later ones."""

import numpy as np

from ...core.units import SECONDS_PER_DAY
from ...usage.timeline import Timeline
from ..lattice import SlotPrices

# A day that is not yet published may turn out like any of this many days before it.
_DAYS_OF_HISTORY = 7


class PriceForecast:
    """The prices that are published so far, and scenarios for those that are not.

    Parameters
    ----------
    timeline : Timeline
        The routine, with all its prices. No file is read beyond ``published_until_s``.
    published_until_s : float
        The seconds from the routine's start up to which prices are known.

    Attributes
    ----------
    mean_import_price, mean_export_price : float
        The means per kWh over the published time.
    dearest_price : float
        The largest size of any published price.
    """

    def __init__(self, timeline: Timeline, published_until_s: float) -> None:
        self._timeline = timeline
        self._published_until_s = published_until_s
        import_prices, export_prices = timeline.routine.prices
        imports = import_prices.part(0.0, published_until_s)
        exports = export_prices.part(0.0, published_until_s)
        published_s = np.array([0.0, published_until_s])
        self.mean_import_price = float(imports.means(published_s)[0])
        self.mean_export_price = float(exports.means(published_s)[0])
        # A flat or time-of-use import price is known for good, even beside a file of export prices.
        self._imports_are_known = timeline.routine.tariff.series is None
        self.dearest_price = float(max(np.abs(imports.values).max(), np.abs(exports.values).max()))

    def slot_prices(self, slot: int) -> SlotPrices:
        """Return the prices of the timeline's slot at this index, as arrays over scenarios.

        A published slot has one scenario. Any other has one for each of the last seven published
        days, or as many as there are, with that day's price at the same time. Only prices from a
        file are forecast.
        """
        timeline = self._timeline
        end_s = timeline.ends_s[slot]
        if end_s <= self._published_until_s + 1:
            return SlotPrices(timeline.buy[[slot]], timeline.sell[[slot]], self._solar_kwh(slot))
        day_count = np.clip(self._published_until_s // SECONDS_PER_DAY, 1, _DAYS_OF_HISTORY)
        days_ahead = np.ceil((end_s - self._published_until_s) / SECONDS_PER_DAY)
        days_back = days_ahead + np.arange(day_count)
        length_s = 3600 * timeline.hours[slot]
        ends_s = (end_s - SECONDS_PER_DAY * days_back).clip(min=length_s)
        import_prices, export_prices = timeline.routine.prices
        if self._imports_are_known:
            import_price = np.full(ends_s.size, timeline.buy[slot])
        else:
            import_price = import_prices.between(ends_s - length_s, ends_s)
        export_price = export_prices.between(ends_s - length_s, ends_s)
        return SlotPrices(import_price, export_price, self._solar_kwh(slot))

    def _solar_kwh(self, slot: int) -> float:
        return float(self._timeline.solar_kw[slot] * self._timeline.hours[slot])


class FlatForecast(PriceForecast):
    """One price for all time: the mean of the routine's first day, which is known from the start.

    Parameters
    ----------
    timeline : Timeline
        The routine.
    """

    def __init__(self, timeline: Timeline) -> None:
        super().__init__(timeline, min(timeline.known_s.min(), SECONDS_PER_DAY))

    def slot_prices(self, slot: int) -> SlotPrices:
        """Return the flat prices as one scenario, limited so that no trade makes a profit."""
        import_price = abs(self.mean_import_price)
        export_price = min(max(self.mean_export_price, 0.0), import_price)
        return SlotPrices(np.array([import_price]), np.array([export_price]), self._solar_kwh(slot))
