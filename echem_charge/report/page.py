"""The parts that every report is made of. All text is escaped on the way out."""

import base64
import io
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from importlib.resources import files
from typing import Any

import jinja2
import matplotlib
from matplotlib.figure import Figure

from ..formats.files import json_text

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555", "#8c6d31")

_STYLE: dict[Any, Any] = {
    "axes.prop_cycle": f"cycler(color={COLOURS})",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlesize": 10,
    "axes.formatter.useoffset": False,
    "grid.color": "#e6e6e6",
    "font.size": 9,
    "legend.frameon": False,
    # Names from users' files may hold dollar signs.
    "text.parse_math": False,
    "svg.hashsalt": "echem-charge",
}


@dataclass(frozen=True)
class Table:
    """Cells are text. The first `text_columns` align left, and rows in `marked` stand out."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    caption: str = ""
    marked: Sequence[int] = ()
    text_columns: int = 1


@dataclass
class Chart:
    caption: str
    svg_base64: str = ""


@dataclass(frozen=True)
class Listing:
    """Folded, preformatted text."""

    summary: str
    text: str


# A string is a paragraph, and a list of strings is a bulleted list.
Block = str | list[str] | Table | Chart | Listing


@dataclass
class Section:
    title: str
    blocks: list[Block] = field(default_factory=list)

    def add(self, *blocks: Block) -> None:
        self.blocks.extend(blocks)

    @contextmanager
    def chart(self, caption: str, height_in: float = 3.4, **subplots: Any) -> Iterator[Any]:
        """Yields the axes of `Figure.subplots(**subplots)`, then adds the figure."""
        with matplotlib.rc_context(_STYLE):
            figure = Figure(figsize=(9.6, height_in), layout="constrained")
            yield figure.subplots(**subplots)
            image = io.BytesIO()
            metadata = dict.fromkeys(("Date", "Creator", "Format", "Type"))
            figure.savefig(image, format="svg", metadata=metadata, dpi=150)
        self.add(Chart(caption, base64.b64encode(image.getvalue()).decode()))


def provenance(versions: Mapping[str, str], inputs: Any, name: str = "Inputs") -> Section:
    listed = ", ".join(f"{package} {version}" for package, version in versions.items())
    return Section("To repeat this run", [f"{listed}.", Listing(name, json_text(inputs))])


def render(title: str, verdict: str, warnings: Sequence[str], sections: Sequence[Section]) -> str:
    environment = jinja2.Environment(
        autoescape=True, trim_blocks=True, lstrip_blocks=True, undefined=jinja2.StrictUndefined
    )
    environment.filters["kind"] = lambda block: type(block).__name__
    template = environment.from_string((files(__package__) / "page.html").read_text("utf-8"))
    return template.render(title=title, verdict=verdict, warnings=warnings, sections=sections)
