"""Physical constants and the array type used throughout."""

from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]

ZERO_CELSIUS_K = 273.15
HOURS_PER_YEAR = 8760.0
FARADAY_C_PER_MOL = 96485.33212
GAS_J_PER_MOL_K = 8.314462618
LONGEST_LIFE_YEARS = 1000.0
