"""The look that the plots share, and turning one into an image."""

from __future__ import annotations

import base64
import io
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from specident.study.common import Section
from specident.study.wording import axis_title

WIDTH_IN = 9.6
INK, GREY, PALE = "#1c2330", "#8b93a1", "#d9dde4"
BLUE, ORANGE, GREEN, RED, PURPLE = "#0b6bb5", "#e08a00", "#12866a", "#cc3d2f", "#9a5fb5"
COLOURS = (BLUE, ORANGE, GREEN, RED, PURPLE, "#46b3dd", "#8a5a2b", "#e377b5", "#8f9a16", "#3d3f8f")
MARKERS = "os^D"
DASHES = ("-", "--", ":", "-.")

_SETTINGS = {
    "text.parse_math": False,  # a label with two dollar signs is still a label
    "svg.fonttype": "none",  # the browser draws the text, and has fonts for every script
    "svg.hashsalt": "specident",
    "font.size": 9.5,
    "axes.titlesize": 10,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.edgecolor": GREY,
    "grid.color": "#eceef2",
    "legend.frameon": False,
    "legend.fontsize": 9,
    "lines.linewidth": 1.3,
    **dict.fromkeys(("text.color", "axes.labelcolor", "xtick.color", "ytick.color"), INK),
}


@dataclass(frozen=True)
class Image:
    uri: str
    width_px: int
    height_px: int


def rendered(draw: Callable[[], Figure]) -> Image:
    with style.context(["default", _SETTINGS]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure, svg = draw(), io.BytesIO()
        figure.savefig(svg, format="svg", metadata={"Date": None, "Creator": None})
    width_px, height_px = (round(96 * inches) for inches in figure.get_size_inches())
    return Image(
        f"data:image/svg+xml;base64,{base64.b64encode(svg.getvalue()).decode()}", width_px, height_px
    )


def new_figure(height_in: float, rows: int = 1, columns: int = 1, **layout: Any) -> tuple[Figure, list[Axes]]:
    figure = Figure((WIDTH_IN, height_in), layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False, **layout).ravel())


def colour(number: int) -> str:
    return COLOURS[number % len(COLOURS)]


def marker(number: int) -> str:
    return MARKERS[number // len(COLOURS) % len(MARKERS)]


def dashes(number: int) -> Any:
    return DASHES[number // len(COLOURS) % len(DASHES)]


def spectral_axis(
    axes: Axes, base: Section, span: tuple[float, float] | None = None, titled: bool = True
) -> None:
    """Infrared wavenumbers fall from left to right, as spectroscopists draw them."""
    low, high = span or base["x_range"]
    falls = base["x_unit"] == "cm-1" and base["profile"] != "raman"
    axes.set_xlim((high, low) if falls else (low, high))
    if titled:
        axes.set_xlabel(axis_title(base))
