import numpy as np
from nights import night
from pytest import approx

from echem_charge.usage.schedule import STANDARD_DAY, Span, day_of


def test_a_scenarios_day_is_its_window_a_drive_home_and_a_rest():
    day = day_of(night())
    assert [(span.kind, span.duration_s / 3600, span.soc_end) for span in day.spans] == [
        *(("plugged", 12, 0.85), ("driving", 8, 0.3), ("parked", 4, None))
    ]
    assert day.life_years(1 / 730) == approx(2) and STANDARD_DAY.period_s == 86400


def test_a_drive_is_even_in_energy_and_a_charge_in_soc():
    grid = np.linspace(0, 1, 1001)
    halfway = [
        Span(kind, 1.0, soc_end=0.0).soc(grid, grid**2, 1.0, 0.5) for kind in ("driving", "plugged")
    ]
    assert halfway == approx([0.5**0.5, 0.5], abs=1e-5)
