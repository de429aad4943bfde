"""The tests that a cell was fitted to, and where a use of it leaves their range."""

from ..core.record import Celsius, Fraction, NonNegative, Positive, Record
from ..degradation.mechanisms.calendar_sei import CalendarSei

# The lowest and the highest value of a quantity.
Range = tuple[float, float]

# A use may pass the tested range by this much without a warning.
_STORAGE_SLACK_K = 0.5
_CYCLING_SLACK_K = 1.0
_SOC_SLACK = 0.01
_C_RATE_SLACK_FACTOR = 1.05


def _exceeds(used: Range, tested: Range, slack: float) -> bool:
    return used[0] < tested[0] - slack or used[1] > tested[1] + slack


class Identified(Record):
    """The cycler tests that a cell's electrochemistry was fitted to.

    Attributes
    ----------
    tests : int
        The number of files.
    temperature_c : (float, float)
        The lowest and highest ambient temperature, in degrees Celsius.
    top_c_rate : float
        The highest current in either direction.
    rmse_mv : float
        The error in voltage after the fit.
    held_out_rmse_mv : float or None
        The error on a file that was left out of the fit, as the median over the files.
    margin_mv : float or None
        How far the anode potential may be off.
    unfixed : tuple of str
        The parameters that the tests do not determine.
    """

    tests: int
    temperature_c: tuple[Celsius, Celsius]
    top_c_rate: Positive
    rmse_mv: NonNegative
    held_out_rmse_mv: NonNegative | None = None
    margin_mv: NonNegative | None = None
    unfixed: tuple[str, ...] = ()


class Evidence(Record):
    """The storage tests that a cell's calendar ageing was fitted to.

    Attributes
    ----------
    conditions : int
        The number of pairs of temperature and SOC.
    measurements : int
        The number of capacities that were fitted.
    temperature_c, soc : (float, float)
        The lowest and highest of the conditions, in degrees Celsius and as fractions.
    longest_days : float
        The longest time in storage.
    lowest_capacity : float
        The lowest capacity that was measured, as a share of new.
    rmse_points : float
        The error of the fit, in percentage points of capacity.
    cross_validated_rmse_points : float or None
        The error on conditions that were left out of the fit, in the same unit.
    excluded : tuple of str
        The conditions that were not fitted.
    outlying : tuple of str
        The conditions that disagree with the rest.
    unfixed : tuple of str
        The constants that the tests do not determine.
    """

    conditions: int
    measurements: int
    temperature_c: tuple[Celsius, Celsius]
    soc: tuple[Fraction, Fraction]
    longest_days: Positive
    lowest_capacity: Positive
    rmse_points: NonNegative
    cross_validated_rmse_points: NonNegative | None = None
    excluded: tuple[str, ...] = ()
    outlying: tuple[str, ...] = ()
    unfixed: tuple[str, ...] = ()

    @property
    def tested(self) -> bool:
        """Whether there are more measurements than the fit could pass through exactly.

        If there are not, its RMSE shows nothing.
        """
        return self.measurements > min(self.conditions, len(CalendarSei.model_fields))

    def range_warnings(self, name: str, temperature_c: Range, soc: Range) -> tuple[str, ...]:
        """Return a warning for each quantity in which a use of the cell leaves these tests.

        Parameters
        ----------
        name : str
            The cell's name.
        temperature_c, soc : (float, float)
            The lowest and highest in that use.
        """

        def warning(quantity: str, used: Range, tested: Range, template: str) -> str:
            return (
                f"The cell's {quantity} spans {template.format(*used)}, outside the "
                f"{template.format(*tested)} that {name} was calibrated on. Its ageing there is "
                "extrapolated."
            )

        warnings = []
        if _exceeds(temperature_c, self.temperature_c, _STORAGE_SLACK_K):
            warnings.append(
                warning("temperature", temperature_c, self.temperature_c, "{:.0f} to {:.0f} C")
            )
        if _exceeds(soc, self.soc, _SOC_SLACK):
            warnings.append(warning("SOC", soc, self.soc, "{:.2f} to {:.2f}"))
        return tuple(warnings)


class CyclingEvidence(Record):
    """The cycling tests that a cell's wear by cycling and plating was fitted to.

    Attributes
    ----------
    conditions : int
        The number of tests.
    measurements : int
        The number of check-ups that were fitted.
    temperature_c, soc, charge_c_rate : (float, float)
        The lowest and highest in the tests: degrees Celsius, fractions and C-rates.
    top_discharge_c_rate : float
        The fastest discharge.
    knees : int
        The tests with a knee, to which plating was fitted. The others only bound it.
    rmse_points : float
        The error of the fit in percentage points of capacity, as the median over the tests.
    cross_validated_rmse_points : float or None
        The same median, with each test left out of the fit.
    excluded : tuple of str
        The tests that were not fitted.
    unfixed : tuple of str
        The constants that the tests do not determine.
    """

    conditions: int
    measurements: int
    temperature_c: tuple[Celsius, Celsius]
    soc: tuple[Fraction, Fraction]
    charge_c_rate: tuple[Positive, Positive]
    top_discharge_c_rate: Positive
    knees: int
    rmse_points: NonNegative
    cross_validated_rmse_points: NonNegative | None = None
    excluded: tuple[str, ...] = ()
    unfixed: tuple[str, ...] = ()

    def range_warnings(
        self, name: str, temperature_c: Range, soc: Range, c_rate: Range
    ) -> tuple[str, ...]:
        """Return one warning that lists how a use of the cell leaves these tests, or none.

        Parameters
        ----------
        name : str
            The cell's name.
        temperature_c, soc, c_rate : (float, float)
            The lowest and highest in that use. A discharge has a negative C-rate.
        """
        coldest_c, warmest_c = temperature_c
        coldest_test_c, warmest_test_c = self.temperature_c
        charge_rate = c_rate[1]
        discharge_rate = -c_rate[0]
        top_charge_rate = self.charge_c_rate[1]
        top_discharge_rate = self.top_discharge_c_rate

        ways = []
        if coldest_c < coldest_test_c - _CYCLING_SLACK_K:
            ways.append(f"at {coldest_c:.0f} C, below their {coldest_test_c:.0f} C")
        if warmest_c > warmest_test_c + _CYCLING_SLACK_K:
            ways.append(f"at {warmest_c:.0f} C, above their {warmest_test_c:.0f} C")
        if _exceeds(soc, self.soc, _SOC_SLACK):
            ways.append(f"past their SOC {self.soc[0]:.2f} to {self.soc[1]:.2f}")
        if charge_rate > _C_RATE_SLACK_FACTOR * top_charge_rate:
            ways.append(f"at {charge_rate:.2g}C, above their charge of {top_charge_rate:g}C")
        if discharge_rate > _C_RATE_SLACK_FACTOR * top_discharge_rate:
            ways.append(
                f"at {discharge_rate:.2g}C, above their discharge of {top_discharge_rate:g}C"
            )
        if not ways:
            return ()
        return (
            f"This leaves the cycling tests of {name}: it is cycled {' and '.join(ways)}. Its wear "
            "by cycling and plating there is extrapolated.",
        )
