"""Content that a cell needs and its files cannot hold: a BPX file, or a user's function.

A stored cell names such content by its digest. A cell in memory also carries the content, so
editing the source later cannot change the cell, and a worker process gets all that it needs.
"""

from typing import Annotated, Any, Self
from weakref import WeakValueDictionary

from pydantic import PlainSerializer, PlainValidator


class Attachment(str):
    """A digest that carries the bytes it stands for. It prints and compares as the digest.

    Parameters
    ----------
    digest : str
        Equal for equal content.
    content : bytes
        The content itself.
    """

    content: bytes

    def __new__(cls, digest: str, content: bytes) -> Self:
        """Return the one attachment that this process has for the digest."""
        attachment = _IN_USE.get(str(digest))
        if attachment is None:
            attachment = super().__new__(cls, digest)
            attachment.content = content
            _IN_USE[str(digest)] = attachment
        return attachment

    def __reduce__(self) -> tuple[Any, ...]:
        """Take the content along to another process."""
        return Attachment, (str(self), self.content)


# The cells own their attachments. An entry here goes when the last cell that holds it does.
_IN_USE: WeakValueDictionary[str, Any] = WeakValueDictionary()


def content_of(digest: str) -> bytes | None:
    """Return the content with this digest, or None if no cell in this process carries it."""
    attachment = _IN_USE.get(str(digest))
    if attachment is None:
        return None
    return attachment.content


def _with_content(digest: Any) -> str:
    if not isinstance(digest, str):
        raise ValueError(f"must be text, not {digest!r:.60}")
    return _IN_USE.get(str(digest), digest)


# A field that is stored as plain text, and picks up its content if this process has it.
Digest = Annotated[str, PlainValidator(_with_content), PlainSerializer(str, return_type=str)]
