"""What the files and results of all studies share."""

from typing import Any

from ..core.record import Record
from ..core.versions import RESULT_FORMAT


class StudyResult(Record):
    """`assumed` names each input that the paper does not print, with the value used here."""

    study: str
    assumed: tuple[str, ...]
    warnings: tuple[str, ...]
    versions: dict[str, str]

    def to_dict(self) -> dict[str, Any]:
        return {"format_version": RESULT_FORMAT, **self.model_dump(mode="json")}
