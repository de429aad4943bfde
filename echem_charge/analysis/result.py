"""The result of a run, as `result.json` holds it."""

from typing import Any

from pydantic import Field

from ..cell.cell import ModelName
from ..core.frames import data_frame
from ..core.record import Numbers, Record
from ..core.versions import RESULT_FORMAT
from ..degradation.cycle_life import CycleLife
from ..fidelity import Fidelity
from ..surrogate import ArrheniusFit, AvoidableCosts, ProbeConditions
from ..usage.intervals import Intervals
from ..usage.outcome import Outcome
from ..usage.profile import Profile
from ..usage.scenario import Scenario

# The strategy that a saving is measured from.
USUAL = "on_plug_in"
# Among the strategies, the name of a charge that the user brought.
USER_CHARGE = "profile"


class Saving(Record):
    """What the recommended strategy saves a day over `on_plug_in`, and where that comes from.

    Attributes
    ----------
    total : float
        The sum of the other four, in the tariff's currency.
    price : float
        Saved on electricity.
    soc : float
        The SEI cost saved with the cell held at ambient, so it includes the rate of charge.
    temperature : float
        The rest of the SEI cost saved.
    cycling : float
        Saved on all other wear.
    """

    total: float
    price: float
    soc: float
    temperature: float
    cycling: float


class PriceCase(Record):
    """The map's plan for one battery price, played on the reference.

    Attributes
    ----------
    battery_price : float
        In the tariff's currency.
    power_kw : array, shape (slots,)
        The plan, at the grid.
    energy_cost : float
        The day's electricity.
    life_years : float
        The life of a new pack under all wear.
    saving : float or None
        Saved in a day over `on_plug_in` at this price, or None if that ends at another SOC.
    """

    battery_price: float
    power_kw: Numbers
    energy_cost: float
    life_years: float
    saving: float | None


class HokeTuning(Record):
    """The fits that Hoke's surrogate was tuned to.

    Attributes
    ----------
    capacity : ArrheniusFit
        Capacity life against temperature, from three charges.
    power : ArrheniusFit or None
        Power life against temperature, where it could be fitted.
    charges : Charges
        The energy, window, ambient and imposed heating of those three charges.
    m_per_h, d_per_h : float
        The SOC line, by which an hour uses `m_per_h` x mean SOC - `d_per_h` of the life.
    line_residuals : tuple of float
        The line's relative error on each day that it was fitted to.
    cycle_life : CycleLife or None
        The cycle-life curve, if it was tuned on the reference's own cycle wear.
    """

    capacity: ArrheniusFit
    power: ArrheniusFit | None
    charges: ProbeConditions
    m_per_h: float
    d_per_h: float
    line_residuals: tuple[float, ...]
    cycle_life: CycleLife | None = None


class RunResult(Record):
    """The result of `run` or `validate`. Every cost in it comes from the reference.

    Attributes
    ----------
    recommended : str or None
        The cheapest safe strategy that reaches the target, or else the safe one that gets
        closest. It is None if none is safe.
    plan : str or None
        The strategy in `plan.csv`. It differs from `recommended` only when that is "cccv", which
        is a current and a delay and not a list of powers.
    strategies : dict of str to Outcome
        The three plans and each baseline. The user's own charge is "profile".
    fidelity : dict of str to Fidelity
        Each kind of surrogate against the reference, in calendar ageing by SEI growth.
    total_fidelity : dict of str to Fidelity
        The check of all wear. It is empty where a cycle-life curve gives the rest of the wear.
    saving : Saving or None
        None if nothing is recommended, or if `on_plug_in` ends at another SOC.
    intervals : Intervals or None
        The error bars, or None for a cell with no ensemble.
    battery_price_cases : tuple of PriceCase
        The map's plan at half, once and twice the battery's price.
    hoke_tuning : HokeTuning
        The fits behind Hoke's surrogate.
    hoke_avoidable_costs : dict of str to AvoidableCosts
        The costs of Hoke's paper, for each strategy that is a list of powers.
    voltage_rmse_mv : float or None
        Measured against simulated voltage, if the user's charge held a voltage.
    warnings : tuple of str
        The warnings of the recommended strategy and of `plan.csv`, or else of the user's charge.
    model : {"dfn", "spme", "spm"}
        The reference's PyBaMM model.
    versions : dict of str to str
        The version of each package that the figures depend on.
    scenario : Scenario
        The night, with its cell, prices and weather.
    """

    recommended: str | None
    plan: str | None
    strategies: dict[str, Outcome]
    fidelity: dict[str, Fidelity]
    total_fidelity: dict[str, Fidelity] = Field(default_factory=dict)
    saving: Saving | None
    intervals: Intervals | None = None
    battery_price_cases: tuple[PriceCase, ...]
    hoke_tuning: HokeTuning
    hoke_avoidable_costs: dict[str, AvoidableCosts]
    voltage_rmse_mv: float | None = None
    warnings: tuple[str, ...]
    model: ModelName
    versions: dict[str, str]
    scenario: Scenario

    def profile(self, name: str | None = None) -> Profile:
        """Give a strategy's powers as a Profile that starts at plug-in.

        Parameters
        ----------
        name : str, optional
            A key of `strategies`. By default it is the strategy in `plan.csv`.

        Returns
        -------
        Profile
            For a charge that sets a current, these are the means of what each slot drew.

        Raises
        ------
        KeyError
            If there is no such strategy.

        Examples
        --------
        >>> power_kw = ec.run(scenario).profile("on_plug_in").power_kw
        """
        outcome = self.strategies[name or self.plan or "map"]
        start = self.scenario.session.plug_in
        return Profile(power_kw=outcome.power_kw, duration_s=outcome.duration_s, start=start)

    def to_dict(self) -> dict[str, Any]:
        """Convert the result to plain data.

        Returns
        -------
        dict
            What `result.json` holds, with its `format_version`.

        Examples
        --------
        >>> text = json.dumps(ec.run(scenario).to_dict())
        """
        return {"format_version": RESULT_FORMAT, **self.model_dump(mode="json")}

    def to_frame(self) -> Any:
        """Tabulate the strategies' outcomes.

        Returns
        -------
        pandas.DataFrame
            A row for each strategy, without the powers and steps of its charge.

        Raises
        ------
        InputError
            If pandas is not installed.

        Examples
        --------
        >>> cost = ec.run(scenario).to_frame().loc["map", "total_cost"]
        """
        charge_fields = {"power_kw", "duration_s", "cccv", "steps"}
        rows = [outcome.model_dump(exclude=charge_fields) for outcome in self.strategies.values()]
        return data_frame(rows, index=list(self.strategies))
