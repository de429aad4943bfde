"""The tests that a cell was fitted to, and where a use of it leaves their range."""

from ..core.record import Celsius, Fraction, NonNegative, Positive, Record
from ..degradation.sei import SeiConstants

Span = tuple[float, float]


class Identified(Record):
    """The cycler tests behind the electrochemistry.

    The held-out error is the median over the files. `margin_mv` is how far the anode may be off.
    """

    tests: int
    temperature_c: tuple[Celsius, Celsius]
    top_c_rate: Positive
    rmse_mv: NonNegative
    held_out_rmse_mv: NonNegative | None = None
    margin_mv: NonNegative | None = None
    unfixed: tuple[str, ...] = ()


class Evidence(Record):
    """The storage tests behind the SEI constants. Errors are in points of capacity."""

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
        """False if the law could pass through every measurement, so that its RMSE shows nothing."""
        return self.measurements > min(self.conditions, len(SeiConstants.model_fields))

    def left_by(self, name: str, temperature_c: Span, soc: Span) -> tuple[str, ...]:
        checks = (
            ("temperature", temperature_c, self.temperature_c, 0.5, "{:.0f} to {:.0f} C"),
            ("SOC", soc, self.soc, 0.01, "{:.2f} to {:.2f}"),
        )
        return tuple(
            f"The cell's {what} spans {form.format(*used)}, outside the {form.format(*covered)} "
            f"that {name} was calibrated on. Its ageing there is extrapolated."
            for what, used, covered, slack, form in checks
            if used[0] < covered[0] - slack or used[1] > covered[1] + slack
        )


class CyclingEvidence(Record):
    """The cycling tests behind the wear by cycling and plating. Errors are in points of capacity.

    They are medians over the tests. Plating was fitted to `knees` tests, and the others bound it.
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

    def left_by(self, name: str, temperature_c: Span, soc: Span, c_rate: Span) -> tuple[str, ...]:
        (cold_c, warm_c), (low, high) = self.temperature_c, self.soc
        beyond = {
            f"at {temperature_c[0]:.0f} C, below their {cold_c:.0f} C": temperature_c[0]
            < cold_c - 1,
            f"at {temperature_c[1]:.0f} C, above their {warm_c:.0f} C": temperature_c[1]
            > warm_c + 1,
            f"past their SOC {low:.2f} to {high:.2f}": soc[0] < low - 0.01 or soc[1] > high + 0.01,
            f"at {c_rate[1]:.2g}C, above their charge of {self.charge_c_rate[1]:g}C": (
                c_rate[1] > 1.05 * self.charge_c_rate[1]
            ),
            f"at {-c_rate[0]:.2g}C, above their discharge of {self.top_discharge_c_rate:g}C": (
                -c_rate[0] > 1.05 * self.top_discharge_c_rate
            ),
        }
        if not any(beyond.values()):
            return ()
        return (
            f"This leaves the cycling tests of {name}: it is cycled "
            f"{' and '.join(text for text in beyond if beyond[text])}. Its wear by cycling and "
            "plating there is extrapolated.",
        )
