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

_CHART_WIDTH_IN = 9.6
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
    # The ids inside an SVG are otherwise random.
    "svg.hashsalt": "echem-charge",
}


@dataclass(frozen=True)
class TextTable:
    """A table of text, for a page or a terminal.

    Attributes
    ----------
    header : sequence of str
        The name of each column.
    rows : sequence of sequence of str
        The cells, already formatted.
    caption : str
        Shown under the table.
    marked : sequence of int
        The indices of the rows that stand out.
    text_columns : int
        How many columns, from the first, align left. The rest hold numbers and align right.
    """

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    caption: str = ""
    marked: Sequence[int] = ()
    text_columns: int = 1


@dataclass
class Chart:
    """A finished figure. `Section.chart` makes one.

    Attributes
    ----------
    caption : str
        Shown under the figure, and in its place where images are not.
    svg_base64 : str
        The image, encoded so that the page needs no other file.
    """

    caption: str
    svg_base64: str = ""


@dataclass(frozen=True)
class Listing:
    """Preformatted text, which is folded away until the reader opens it.

    Attributes
    ----------
    summary : str
        The line that shows while it is folded.
    text : str
        What it holds.
    """

    summary: str
    text: str


# A string is a paragraph, and a list of strings is a bulleted list.
Block = str | list[str] | TextTable | Chart | Listing


@dataclass
class Section:
    """A heading, and what comes under it.

    Attributes
    ----------
    title : str
        The heading.
    blocks : list of Block
        Its paragraphs, bulleted lists, tables, charts and listings, in order.
    """

    title: str
    blocks: list[Block] = field(default_factory=list)

    def add(self, *blocks: Block) -> None:
        """Append blocks to the section."""
        self.blocks.extend(blocks)

    @contextmanager
    def chart(self, caption: str, height_in: float = 3.4, **subplots: Any) -> Iterator[Any]:
        """Draw a figure inside a `with` block, and append it when the block ends.

        Parameters
        ----------
        caption : str
            Shown under the figure.
        height_in : float
            Its height in inches. Every figure has the page's width.
        **subplots
            Passed to Matplotlib's `Figure.subplots`, such as `ncols=2`.

        Yields
        ------
        Axes or array of Axes
            What `Figure.subplots` returns.
        """
        with matplotlib.rc_context(_STYLE):
            figure = Figure(figsize=(_CHART_WIDTH_IN, height_in), layout="constrained")
            yield figure.subplots(**subplots)
            image = io.BytesIO()
            # With no date, the same result gives the same page.
            metadata = dict.fromkeys(("Date", "Creator", "Format", "Type"))
            figure.savefig(image, format="svg", metadata=metadata, dpi=150)
        self.add(Chart(caption, base64.b64encode(image.getvalue()).decode()))


def draw_limit(axes: Any, level: float) -> None:
    """Draw a limit, such as the end of life, as a dotted line at this height on the axes."""
    axes.axhline(level, color="black", ls=":", lw=1)


def provenance(versions: Mapping[str, str], inputs: Any, name: str = "Inputs") -> Section:
    """Make the section that lets a reader repeat the run.

    Parameters
    ----------
    versions : mapping of str to str
        The version of each package.
    inputs : plain data
        Listed as JSON.
    name : str
        What the listing is called.

    Returns
    -------
    Section
    """
    listed = ", ".join(f"{package} {version}" for package, version in versions.items())
    return Section("To repeat this run", [f"{listed}.", Listing(name, json_text(inputs))])


def render(title: str, verdict: str, warnings: Sequence[str], sections: Sequence[Section]) -> str:
    """Make a report's page.

    Parameters
    ----------
    title : str
        What was run.
    verdict : str
        The answer in a sentence or two, which leads the page.
    warnings : sequence of str
        Listed under the verdict.
    sections : sequence of Section
        The rest of the page.

    Returns
    -------
    str
        HTML that needs no other file.
    """
    environment = jinja2.Environment(
        autoescape=True, trim_blocks=True, lstrip_blocks=True, undefined=jinja2.StrictUndefined
    )
    environment.filters["kind"] = lambda block: type(block).__name__
    template = environment.from_string((files(__package__) / "page.html").read_text("utf-8"))
    return template.render(title=title, verdict=verdict, warnings=warnings, sections=sections)
