"""Physical constants, conversions between units, and the array type used throughout."""

from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]

ZERO_CELSIUS_K = 273.15
SECONDS_PER_HOUR = 3600
SECONDS_PER_DAY = 86400
# A year of 365 days.
HOURS_PER_YEAR = 8760.0
FARADAY_C_PER_MOL = 96485.33212
GAS_J_PER_MOL_K = 8.314462618
# The life reported for a cell that hardly ages, so that every life is a finite number.
LONGEST_LIFE_YEARS = 1000.0
