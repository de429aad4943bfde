"""Surplus solar power at home."""

from ..core.record import Record
from ..core.series import Series


class Solar(Record):
    """Surplus power at home, which would otherwise earn the export price.

    Attributes
    ----------
    source : str
        The name of the file.
    series : Series
        The power in kW, over seconds since the epoch.
    warnings : tuple of str
        What the reader had to assume.
    """

    source: str
    series: Series
    warnings: tuple[str, ...] = ()
