"""The `duty` and `wear-prices` commands, for a battery whose use is planned elsewhere."""

from pathlib import Path
from typing import Annotated, Any

import typer

from ..analysis.duty.result import DutyModel
from ..formats.files import check_folder
from ..usage.scenario import Battery, Thermal, parse_pack
from .console import present, showing_progress
from .options import (
    AsJson,
    Column,
    DateOrder,
    Decimal,
    Model,
    NoCache,
    Out,
    Sheet,
    Sign,
    TimeUnit,
    Timezone,
    Workers,
)
from .running import using_workers

app = typer.Typer()

CellName = Annotated[
    str, typer.Option("--cell", metavar="CELL", help="A bundled cell, or a cell file; see cells.")
]
EnergyKwh = Annotated[float, typer.Option(metavar="KWH", help="The new pack's energy.")]
Price = Annotated[float, typer.Option(help="The cost of replacing the pack.")]
StateOfHealth = Annotated[float, typer.Option(help="The capacity that is left, as a share of new.")]
AmbientC = Annotated[
    float | None, typer.Option(help="The air's temperature. [default: the duty's own, or 25]")
]
RiseKPerKw = Annotated[
    float | None,
    typer.Option(
        help="Hold the cells this far above the air for each kW. [default: their own heat]"
    ),
]
SocStart = Annotated[float | None, typer.Option(help="The first SOC of a duty of power.")]
DutyUnit = Annotated[
    str | None, typer.Option(metavar="W|kW|MW|%|kWh", help="The unit of the power or of the SOC.")
]


def _pack(
    cell: str, energy_kwh: float, price: float, state_of_health: float, rise_k_per_kw: float | None
) -> tuple[Battery, Thermal]:
    battery = dict(cell=cell, energy_kwh=energy_kwh, price=price, state_of_health=state_of_health)
    return parse_pack(battery, {"rise_k_per_kw": rise_k_per_kw})


@app.command()
def duty(
    file: Annotated[Path, typer.Argument(help="A table of time and SOC, or of time and power.")],
    cell: CellName,
    energy_kwh: EnergyKwh,
    price: Price,
    ambient_c: AmbientC = None,
    soc_start: SocStart = None,
    state_of_health: StateOfHealth = 1.0,
    rise_k_per_kw: RiseKPerKw = None,
    model: Annotated[DutyModel, typer.Option(help="PyBaMM's model, or the map for speed.")] = "dfn",
    out: Out = Path("out"),
    sign: Sign = None,
    column: Column = None,
    unit: DutyUnit = None,
    time_unit: TimeUnit = None,
    timezone: Timezone = None,
    date_order: DateOrder = None,
    decimal: Decimal = None,
    sheet: Sheet = None,
    workers: Workers = None,
    no_cache: NoCache = False,
    as_json: AsJson = False,
) -> None:
    """Find the life of a battery that repeats any series of SOC or power."""
    from ..formats.duty import read_duty

    battery, thermal = _pack(cell, energy_kwh, price, state_of_health, rise_k_per_kw)
    loaded = read_duty(
        file,
        battery.present_kwh,
        soc_start=soc_start,
        ambient_c=ambient_c,
        sign=sign,
        column=column,
        unit=unit,
        time_unit=time_unit,
        timezone=timezone,
        date_order=date_order,
        decimal=decimal,
        sheet=sheet,
    )
    check_folder(out)
    with using_workers("analysis.duty.run", workers, no_cache):
        from ..analysis.duty.run import duty_life
        from ..report import duty as report

        with showing_progress() as progress:
            result = duty_life(loaded, battery, thermal, model, progress)
    files = {"report.html": report.duty_report(result)}
    present(result, report.verdict(result), report.summary(result), out, files, as_json)


@app.command()
def wear_prices(
    cell: CellName,
    energy_kwh: EnergyKwh,
    price: Price,
    ambient_c: AmbientC = None,
    soc_range: Annotated[
        tuple[float, float] | None,
        typer.Option(metavar="LOW HIGH", help="The SOCs in use. [default: the duty's, or 0.1 0.9]"),
    ] = None,
    power_kw: Annotated[
        float | None,
        typer.Option(help="The most power either way. [default: the duty's, or half the kWh]"),
    ] = None,
    duty: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A duty to fit the prices around.")
    ] = None,
    soc_start: SocStart = None,
    state_of_health: StateOfHealth = 1.0,
    rise_k_per_kw: RiseKPerKw = None,
    model: Model = "dfn",
    out: Out = Path("out"),
    sign: Sign = None,
    column: Column = None,
    unit: DutyUnit = None,
    time_unit: TimeUnit = None,
    timezone: Timezone = None,
    date_order: DateOrder = None,
    decimal: Decimal = None,
    sheet: Sheet = None,
    workers: Workers = None,
    no_cache: NoCache = False,
    as_json: AsJson = False,
) -> None:
    """Price a battery's wear for EMHASS, PyPSA, CasADi or any linear programme."""
    battery, thermal = _pack(cell, energy_kwh, price, state_of_health, rise_k_per_kw)
    from ..analysis.prices.limits import read_use

    reading: dict[str, Any] = dict(
        soc_start=soc_start,
        sign=sign,
        column=column,
        unit=unit,
        time_unit=time_unit,
        timezone=timezone,
        date_order=date_order,
        decimal=decimal,
        sheet=sheet,
    )
    use = read_use(battery, soc_range, power_kw, ambient_c, duty, reading)
    check_folder(out)
    with using_workers("analysis.prices.pricing", workers, no_cache):
        from ..analysis.prices.pricing import price_wear
        from ..report import prices as report

        with showing_progress() as progress:
            prices = price_wear(battery, thermal, use, model, progress)
    files = {"report.html": report.prices_report(prices)}
    present(prices, report.verdict(prices), report.summary(prices), out, files, as_json)
