"""JSON text that takes a cell's attachments along to a worker."""

from typing import Any, Self

from ..cell.attachment import Attachment, content_of
from ..cell.cell import Cell


class PortableJson(str):
    """The JSON of a record that holds a cell, with that cell's BPX file and Python functions.

    Many jobs may share one large input. As text it can be the key of a cache, so that a worker
    parses it and builds its tables once. But JSON names attachments only by their digests. This
    text keeps their content alive in any process that it is sent to, where parsing finds it again.

    Parameters
    ----------
    text : str
        The JSON.
    cell : Cell
        The cell that the JSON holds.

    Attributes
    ----------
    attachments : list of Attachment
        Those of the cell's attachments whose content this process has.
    """

    attachments: list[Attachment]

    def __new__(cls, text: str, cell: Cell | None = None) -> Self:
        """Return the text with the cell's attachments beside it."""
        portable = super().__new__(cls, text)
        portable.attachments = [] if cell is None else _attachments_of(cell)
        return portable

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle the text and the attachments."""
        return PortableJson, (str(self),), {"attachments": self.attachments}


def _attachments_of(cell: Cell) -> list[Attachment]:
    digests = list(cell.functions.values())
    if cell.base_sha256:
        digests.append(cell.base_sha256)
    attachments = []
    for digest in digests:
        content = content_of(digest)
        if content is not None:
            attachments.append(Attachment(digest, content))
    return attachments
