"""Commands that only convert files: `tariff` and `export`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from .console import print_json, say, warn
from .options import Column, DateOrder, Decimal, Sheet, Timezone

app = typer.Typer()


@app.command()
def tariff(
    file: Annotated[Path, typer.Argument(help="Prices as CSV, xlsx or JSON, or an OpenEI rate.")],
    unit: Annotated[
        str | None,
        typer.Option("--unit", metavar="UNIT", help="The prices' unit, such as EUR/MWh or p/kWh."),
    ] = None,
    timezone: Timezone = None,
    column: Column = None,
    date_order: DateOrder = None,
    decimal: Decimal = None,
    sheet: Sheet = None,
) -> None:
    """Print a price file as it was understood: start,end,price_per_kwh in UTC."""
    from ..formats.prices import price_notes, prices_csv, read_prices

    prices = read_prices(
        file,
        unit=unit,
        timezone=timezone,
        column=column,
        date_order=date_order,
        decimal=decimal,
        sheet=sheet,
    )
    sys.stdout.write(prices_csv(prices))
    if prices.currency:
        say(f"Prices are in {prices.currency} per kWh.")
    warn(price_notes(prices))


@app.command()
def export(
    plan: Annotated[Path, typer.Argument(help="A plan as start,end,power_kw.")],
    version: Annotated[
        str,
        typer.Option(
            "--format", metavar="ocpp1.6|ocpp2.0.1|ocpp2.1", help="The charger's protocol."
        ),
    ],
    unit: Annotated[
        str, typer.Option("--unit", metavar="W|A", help="Watts, or amperes on each phase.")
    ] = "W",
    phases: Annotated[
        int | None, typer.Option(metavar="N", help="The phases that charge. [default: 3]")
    ] = None,
    volts: Annotated[float, typer.Option(metavar="V", help="From a phase to neutral.")] = 230.0,
    max_periods: Annotated[
        int | None,
        typer.Option(min=1, metavar="N", help="Merge down to this many periods, keeping energy."),
    ] = None,
    start: Annotated[
        str | None,
        typer.Option(metavar="DATE", help="Export from this date or time, on the plan's clock."),
    ] = None,
    end: Annotated[
        str | None,
        typer.Option(metavar="DATE", help="Export up to this time, or the start of this date."),
    ] = None,
    off_hours: Annotated[
        float,
        typer.Option(
            metavar="H",
            help="Keep the limit at 0 for H hours after the plan. It counts towards --max-periods.",
        ),
    ] = 0,
    connector_id: Annotated[
        int, typer.Option(min=0, metavar="N", help="The connector, or from 2.0.1 the EVSE.")
    ] = 1,
    profile_id: Annotated[int, typer.Option(min=0, metavar="N", help="The profile's id.")] = 1,
    stack_level: Annotated[
        int, typer.Option(min=0, metavar="N", help="Its rank among the charger's profiles.")
    ] = 0,
    transaction_id: Annotated[
        str | None, typer.Option(metavar="ID", help="Make it a TxProfile for this transaction.")
    ] = None,
    timezone: Timezone = None,
    date_order: DateOrder = None,
    decimal: Decimal = None,
    sheet: Sheet = None,
) -> None:
    """Print a plan as the JSON payload of OCPP's SetChargingProfile.

    The profile lapses after its duration, which is the plan's length. A car that is still plugged
    in may then charge at full power. --off-hours H prevents that for H more hours, with a limit
    of 0. In a TxDefaultProfile (no --transaction-id), that 0 also holds back any other car on the
    connector.
    """
    from ..formats.ocpp import Supply, ocpp_notes, ocpp_payload
    from ..formats.plan_times import time_in_plan
    from ..formats.profiles import read_plan

    supply = Supply.parse({"unit": unit.upper(), "phases": phases, "volts": volts})
    layout = {"timezone": timezone, "date_order": date_order, "decimal": decimal, "sheet": sheet}
    profile = read_plan(plan, **layout)
    start_time = None if start is None else time_in_plan(start, "--start", plan, **layout)
    end_time = None if end is None else time_in_plan(end, "--end", plan, **layout)
    print_json(
        ocpp_payload(
            profile,
            version,
            max_periods=max_periods,
            connector_id=connector_id,
            profile_id=profile_id,
            stack_level=stack_level,
            transaction_id=transaction_id,
            supply=supply,
            start=start_time,
            end=end_time,
            off_hours=off_hours,
        )
    )
    notes = ocpp_notes(
        profile, max_periods, supply, start=start_time, end=end_time, off_hours=off_hours
    )
    warn([*profile.warnings, *notes])
