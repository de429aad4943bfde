"""Rates from OpenEI's Utility Rate Database, as time-of-use periods."""

import math
from contextlib import suppress
from datetime import UTC, datetime, time
from itertools import groupby
from typing import Any

from ..core.errors import InputError
from ..usage.tariff import SET_EXPORT_PRICE
from .table import Options, listing

_NOT_MODELLED = {
    "demand charges": ("demandratestructure", "flatdemandstructure", "coincidentratestructure"),
    "fixed charges": ("fixedmonthlycharge", "fixedchargefirstmeter"),
    "minimum charges": ("minmonthlycharge", "mincharge", "annualmincharge"),
    "monthly fuel adjustments": ("fueladjustmentsmonthly",),
    "other energy charges and credits": ("energyattrs",),
}
# The bulk download's names for the keys of the API.
_BULK_KEYS = {
    "energyratestrux": "energyratestructure",
    "demandratestrux": "demandratestructure",
    "flatdemandstrux": "flatdemandstructure",
    "coincidentratestrux": "coincidentratestructure",
    "energyweekdaysched": "energyweekdayschedule",
    "energyweekendsched": "energyweekendschedule",
    "energykeyvals": "energyattrs",
    "ratename": "name",
    "_id": "label",
}


def _unwrap(value: Any) -> Any:
    """Undo the objects of one key in which the bulk download puts tiers, ids and dates."""
    if isinstance(value, list):
        return list(map(_unwrap, value))
    if not isinstance(value, dict):
        return value
    for key, inner in value.items():
        if key.lower().endswith("tiers") or key == "$oid":
            return _unwrap(inner)
        with suppress(ValueError, TypeError):
            if key.startswith("$number"):
                return float(inner)
            if key == "$date":
                when = _unwrap(inner)
                if _is_number(when):
                    return when / 1000
                return datetime.fromisoformat(when).timestamp()
    return {key: _unwrap(inner) for key, inner in value.items()}


def find_rates(document: Any) -> list[dict[str, Any]]:
    """Return every rate in a JSON document, however it is wrapped, with keys in lower case."""
    if isinstance(document, dict):
        rate = {_BULK_KEYS.get(key.lower(), key.lower()): value for key, value in document.items()}
        if {"energyratestructure", "energyweekdayschedule", "demandratestructure"} & set(rate):
            return [{key: _unwrap(value) for key, value in rate.items()}]
        document = list(document.values())
    if not isinstance(document, list):
        return []
    return [rate for child in document for rate in find_rates(child)]


def rate_fields(rates: list[dict[str, Any]], options: Options) -> dict[str, Any]:
    """Return the fields of a `Tariff` for the rate that the user picked, or the only one."""
    names = [
        str(rate.get("label") or rate.get("name") or number) for number, rate in enumerate(rates, 1)
    ]
    chosen = [
        rate
        for rate, name in zip(rates, names, strict=True)
        if all(pick in (name, rate.get("name")) for pick in options.picks)
    ]
    if len(chosen) != 1:
        raise InputError(
            f"its rates are {listing(names)}. Choose one with {options.spell('column')}."
        )
    rate = chosen[0]
    bands = rate.get("energyratestructure")
    if not isinstance(bands, list) or not bands:
        raise InputError("the rate has no energyratestructure, so no price per kWh. Use another.")
    prices = [_prices(tiers, band) for band, tiers in enumerate(bands)]
    currency = "USD" if rate.get("country", "USA") == "USA" else ""
    return {"periods": _periods(rate, prices), "currency": currency, "warnings": _warnings(rate)}


def _periods(rate: dict[str, Any], prices: list[dict[str, float]]) -> list[dict[str, Any]]:
    """Turn the schedules into the fields of Periods. ``prices`` has those of each band."""
    # The months in which each run of hours occurs, by its days, start, end and band.
    months: dict[tuple[str, int, int, int], list[int]] = {}
    for days, key in (("weekdays", "energyweekdayschedule"), ("weekends", "energyweekendschedule")):
        for month, hours in enumerate(_schedule(rate, key, len(prices)), 1):
            start = 0
            for band, run in groupby(hours):
                end = start + len(list(run))
                months.setdefault((days, start, end, band), []).append(month)
                start = end
    return [
        {
            "days": days,
            "start": time(start),
            "end": time(end % 24),
            "months": in_months,
            **prices[band],
        }
        for (days, start, end, band), in_months in months.items()
    ]


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) < 1e15 and math.isfinite(value)


def _prices(tiers: Any, band: int) -> dict[str, float]:
    """Return a band's prices, which are those of its first tier."""
    tier = tiers[0] if isinstance(tiers, list) and tiers else None
    if (
        not isinstance(tier, dict)
        or not {"rate", "adj"} & set(tier)
        or not all(_is_number(tier.get(key, 0)) for key in ("rate", "adj", "sell"))
    ):
        raise InputError(f"energyratestructure[{band}] has no rate that is a number. Correct it.")
    prices = {"price_per_kwh": float(tier.get("rate", 0) + tier.get("adj", 0))}
    if "sell" in tier:
        prices["export_price_per_kwh"] = float(tier["sell"])
    return prices


def _schedule(rate: dict[str, Any], key: str, bands: int) -> list[list[int]]:
    """Return the band of each of 24 hours in each of 12 months."""
    months = rate.get(key)
    if not (
        isinstance(months, list)
        and len(months) == 12
        and all(isinstance(hours, list) and len(hours) == 24 for hours in months)
        and all(_is_number(band) and band in range(bands) for hours in months for band in hours)
    ):
        raise InputError(
            f"{key} must hold 12 months of 24 period numbers from 0 to {bands - 1}. "
            "Download the rate again."
        )
    return [[int(band) for band in hours] for hours in months]


def _holds_a_charge(value: Any) -> bool:
    if isinstance(value, dict):
        return any(
            _holds_a_charge(part) for key, part in value.items() if key not in ("unit", "max")
        )
    return any(map(_holds_a_charge, value)) if isinstance(value, list) else bool(value)


def _warnings(rate: dict[str, Any]) -> list[str]:
    parts = [
        name
        for name, keys in _NOT_MODELLED.items()
        if _holds_a_charge([rate.get(key) for key in keys])
    ]
    if any(len(tiers) > 1 for tiers in rate["energyratestructure"]):
        parts.insert(0, "tiers above the first")
    warnings = [f"These parts of the rate are not modelled: {', '.join(parts)}."] if parts else []
    rules = str(rate.get("dgrules") or "Net Metering")
    has_sell_rates = all("sell" in tiers[0] for tiers in rate["energyratestructure"])
    if rules.lower() != "net metering" and not has_sell_rates:
        warnings.append(
            f"Its dgrules are {rules!r:.60} with no sell rate, so export earns less than the "
            f"retail price that is used here. {SET_EXPORT_PRICE}"
        )
    ended_s = rate.get("enddate")
    if ended_s and _is_number(ended_s) and 0 < ended_s < 5e9:
        warnings.append(f"The rate's end date is {datetime.fromtimestamp(ended_s, UTC).date()}.")
    return warnings
