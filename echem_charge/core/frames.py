"""pandas frames, for those who have pandas."""

from typing import Any

from .errors import InputError


def data_frame(*arguments: Any, **options: Any) -> Any:
    """Return ``pandas.DataFrame(*arguments, **options)``.

    Raises
    ------
    InputError
        If pandas, which is optional, is not installed.
    """
    try:
        import pandas
    except ImportError:
        raise InputError("Frames need pandas. Install it, or the extra [pandas].") from None
    return pandas.DataFrame(*arguments, **options)
