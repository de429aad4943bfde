"""What the results of all studies share."""

from typing import Any

from ..core.record import Record
from ..core.versions import RESULT_FORMAT


class StudyResult(Record):
    """The fields that every study's result has. Each study adds its `inputs` and its findings.

    Attributes
    ----------
    study : str
        The study's name, such as "fast-charge".
    assumed : tuple of str
        A sentence for each input that the paper does not print, with the value used here.
    warnings : tuple of str
        Where the findings should not be trusted, or a charge is unsafe.
    versions : dict
        The version of each package that the figures depend on, by its name.
    """

    study: str
    assumed: tuple[str, ...]
    warnings: tuple[str, ...]
    versions: dict[str, str]

    def to_dict(self) -> dict[str, Any]:
        """Return the content of ``result.json``, which `load_result` opens again.

        Returns
        -------
        dict
            Every field as plain JSON values, and the ``format_version``.

        Examples
        --------
        >>> import echem_charge as ec
        >>> ec.study("climate").to_dict()["study"]
        'climate'
        """
        return {"format_version": RESULT_FORMAT, **self.model_dump(mode="json")}
