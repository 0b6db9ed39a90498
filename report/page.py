"""The parts of a page, and how they become HTML and pictures."""

import base64
import io
import threading
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..common import files, host
from ..common.errors import InputError
from .style import WIDE, Size, printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PICTURE_FORMATS = ("png", "svg", "pdf")
_LOOK: Any = {
    "font.size": 10,
    "font.sans-serif": ["DejaVu Sans", "Helvetica", "Arial"],
    "axes.edgecolor": "#444444",
    "axes.linewidth": 0.7,
    "axes.titley": 1.0,
    "hatch.linewidth": 0.6,
    "svg.fonttype": "none",
    "svg.hashsalt": "strandcal",
}
_NO_GLYPH = "Glyph .* missing from|Matplotlib currently does not"
_DRAWING = threading.RLock()
"""matplotlib's settings are those of the whole process."""


def _set_margins(ax: "Axes") -> None:
    """Make room for the labels, in half the time of a figure that lays itself out."""
    from matplotlib.layout_engine import TightLayoutEngine

    figure: Any = ax.figure
    for _ in range(4):  # as the axes change size, the legend moves and the tick labels may widen
        ticks = list(ax.yaxis.get_majorticklocs())
        TightLayoutEngine(pad=0.4).execute(figure)
        box = (ax.get_legend() or ax).get_window_extent()
        fits = box.x0 >= 0 and box.x1 <= figure.bbox.x1
        if fits and ticks == list(ax.yaxis.get_majorticklocs()):
            return


def picture(draw: Callable[["Axes"], Any], size: Size, form: str) -> bytes:
    """One plot as a file's content, whatever the caller's matplotlib settings. No pyplot."""
    from matplotlib import style
    from matplotlib.figure import Figure

    content = io.BytesIO()
    undated = {"svg": {"Date": None, "Creator": None}, "pdf": {"CreationDate": None}}
    # An SVG's text is set by the browser, which has more fonts.
    fonts = host.ignoring(_NO_GLYPH) if form == "svg" else nullcontext()
    with _DRAWING, style.context(["default", _LOOK]), fonts:
        figure = Figure(figsize=size)
        draw(ax := figure.add_subplot())
        _set_margins(ax)
        figure.savefig(content, format=form, dpi=180, metadata=undated.get(form))
    return content.getvalue()


def picture_format(path: files.PathLike) -> str:
    """The format that a picture's name asks for."""
    if (form := Path(path).suffix.lower().removeprefix(".")) not in _PICTURE_FORMATS:
        raise InputError(f"{path}: give the plot a name that ends in .png, .svg or .pdf.")
    return form


def save_picture(draw: Callable[["Axes"], Any], path: files.PathLike, size: Size = WIDE) -> None:
    """Write one plot atomically."""
    files.write_bytes(path, picture(draw, size, picture_format(path)))


@dataclass(frozen=True)
class Headline:
    """One figure of the answer."""

    label: str
    text: str
    detail: str = ""
    value: float = float("nan")
    """The number behind the text; NaN unless it is an estimate, as opposed to a bound."""
    range: str = ""
    """Its interval or error alone, for a crowded table."""


@dataclass(frozen=True)
class Headlines:
    items: Sequence[Headline]


@dataclass(frozen=True)
class Text:
    text: str
    tone: str = ""
    """"lead" for the answer, "alarm" for what spoils it, "heading" or "aside"."""


@dataclass(frozen=True)
class Items:
    lines: Sequence[str]
    folded: str = ""
    """If given, the list opens on a click on this text."""


@dataclass(frozen=True)
class Code:
    text: str
    folded: str = ""


@dataclass(frozen=True)
class Table:
    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[str | Headline]]
    left: int = 1
    """How many columns hold words, and so align left."""


@dataclass(frozen=True)
class Plot:
    draw: Callable[["Axes"], Any]
    caption: str
    size: Size = WIDE

    def address(self) -> str:
        """The picture itself, as the source of an image."""
        content = base64.b64encode(picture(self.draw, self.size, "svg")).decode()
        return f"data:image/svg+xml;base64,{content}"


@dataclass(frozen=True)
class Plots:
    """Small plots, side by side where there is room."""

    items: Sequence[Plot]


Block = Headlines | Text | Items | Code | Table | Plot | Plots


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Page:
    title: str
    subject: str
    flags: Sequence[str] = ()
    """What a reader must know before any number."""
    sections: Sequence[Section] = field(default_factory=list)

    def html(self) -> str:
        """The whole page. The template escapes every text."""
        import jinja2

        environment = jinja2.Environment(
            loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
            autoescape=True,
            undefined=jinja2.StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        environment.filters["kind"] = lambda block: type(block).__name__
        return printable(environment.get_template("report.html").render(page=self))
