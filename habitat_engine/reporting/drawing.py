"""What every figure shares: the style, colours, a page-wide grid of panels, and safe labels.

Panels are placed in inches, not by a layout engine, which would draw each figure twice.
"""

import math
import unicodedata
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import IO, Any

import matplotlib.style
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

# Okabe and Ito's colours, which stay apart under the common forms of colour blindness.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#56b4e9", "#e69f00")
BLUE, ORANGE, GREEN, PURPLE, SKY, AMBER = COLOURS
INK, GREY, NAVY = "#1a1a1a", "#6b6b6b", "#003a5d"
DASHES = ("-", "--", "-.", ":")
_LETTERS_ACROSS, _HANDLE = 100, 8  # of a legend, and what each entry's line takes of them
WIDTH = 7.2  # inches: the text of an A4 or Letter page

# The fonts with Japanese, Korean and Chinese letters that Windows, macOS and Linux come with.
_EAST_ASIAN_FONTS = (
    *("Yu Gothic", "Meiryo", "Malgun Gothic", "Microsoft JhengHei", "Microsoft YaHei"),
    *("Hiragino Sans", "Apple SD Gothic Neo", "Noto Sans CJK JP"),
)
_STYLE: dict[Any, Any] = {
    "font.size": 8,
    "axes.titlesize": 9,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.titley": 1.0,
    "axes.titlepad": 4,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.axisbelow": True,
    "grid.color": "#e6e6e6",
    "grid.linewidth": 0.6,
    "legend.frameon": False,
    "lines.linewidth": 1.4,
    "lines.markersize": 3.5,
    "svg.hashsalt": "habitat-engine",
}


@contextmanager
def styled(for_browser: bool = False) -> Iterator[None]:
    """Build and save figures inside this. The caller's own settings return afterwards.

    In an SVG `for_browser`, text stays text, and the reader's own fonts draw it.
    """
    if for_browser:
        lettering = {"svg.fonttype": "none", "font.sans-serif": ["DejaVu Sans", "Arial"]}
    else:
        lettering = {"font.family": font_families()}
    with matplotlib.style.context(["default", _STYLE, lettering]), warnings.catch_warnings():
        if for_browser:
            warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        yield


@cache
def font_families() -> list[str]:
    """Matplotlib's own font, then the East Asian ones on this machine.

    A font must have a plain and a bold face, or Matplotlib would complain at every figure.
    """
    faces = {(font.name, font.weight) for font in font_manager.fontManager.ttflist}
    whole = (name for name in _EAST_ASIAN_FONTS if {(name, 400), (name, 700)} <= faces)
    return ["DejaVu Sans", *whole]


def pen(number: int) -> dict[str, Any]:
    """A colour and a dash for one of several lines, so that they differ in grey too."""
    return {"color": COLOURS[number % len(COLOURS)], "linestyle": DASHES[number % len(DASHES)]}


def dots(colour: str, marker: str = "o") -> dict[str, Any]:
    """The look of a cloud of points."""
    return {"color": colour, "marker": marker, "ls": "", "ms": 2.5, "alpha": 0.6, "mew": 0}


def drawable(text: str) -> bool:
    """Whether every character will be drawn: by a browser, or else by a font on this machine."""
    if matplotlib.rcParams["svg.fonttype"] == "none":
        return text.isprintable()
    wanted = (font_manager.FontProperties(family=[name], weight="bold") for name in font_families())
    fonts = [font_manager.get_font(font_manager.findfont(font)) for font in wanted]
    return all(any(font.get_char_index(ord(letter)) for font in fonts) for letter in text)


def label(text: object, longest: int = 40) -> str:
    """A user's text as matplotlib will draw it letter for letter, on one line.

    A character that cannot be drawn is spelt by its code, so that names still differ.
    """
    plain = "".join(c if drawable(c) else f"<{ord(c):X}>" for c in " ".join(str(text).split()))
    if any(unicodedata.east_asian_width(letter) == "W" for letter in plain):
        longest = round(0.65 * longest)
    if len(plain) > longest:  # names that are alike tend to differ at the end
        end = min(8, longest // 2)
        plain = f"{plain[: longest - end - 1]}…{plain[-end:]}"
    return plain.replace("$", r"\$")


def compact(value: float, _position: object = None) -> str:
    """A tick's number in few characters: 0.5, 250, 12k, 3M."""
    for size, suffix in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if abs(value) >= size:
            return f"{value / size:.4g}{suffix}"
    return f"{round(value, 10) + 0:.4g}".replace("-", "−")


def log_ticks(axis: Axis) -> None:
    """Plain numbers at round values, on a logarithmic axis whose limits are set."""
    low, high = axis.get_view_interval()
    decades = math.log10(high / low)
    steps = LogLocator(subs=(1,) if decades > 2.5 else (1, 2, 5), numticks=7)
    axis.set_major_locator(steps if decades > 0.9 else MaxNLocator(4))
    axis.set_major_formatter(FuncFormatter(compact))
    axis.set_minor_locator(NullLocator())


def panels(
    count: int,
    columns: int,
    height: float,
    *,
    top: float = 0.3,
    left: float = 0.68,
    below: float = 0.45,
    right: float = 0.12,
) -> tuple[Figure, list[Axes]]:
    """A figure of `count` panels, each `height` tall with `left` and `below` for its labels.

    `top` is kept for the legend and `right` for a colour bar. All are in inches.
    """
    title = 0.24
    rows, pitch = math.ceil(count / columns), title + height + below
    tall, across = top + rows * pitch, (WIDTH - right) / columns
    figure = Figure((WIDTH, tall), facecolor="white")
    for row, column in (divmod(i, columns) for i in range(count)):
        x, y = column * across + left, (rows - 1 - row) * pitch + below
        axes = figure.add_axes((x / WIDTH, y / tall, (across - left) / WIDTH, height / tall))
        axes.tick_params(labelsize=7.5, length=2.5, color=GREY)
        axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        axes.yaxis.set_major_formatter(FuncFormatter(compact))
        axes.grid(axis="y")
    return figure, figure.axes


def legend(figure: Figure, axes: Sequence[Axes], columns: int = 4) -> None:
    """One legend above the panels, with each label once. Short labels share one row."""
    entries: dict[str, Any] = {}
    for panel in axes:
        handles, labels = panel.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    if sum(len(words) + _HANDLE for words in entries) <= _LETTERS_ACROSS:
        columns = len(entries)
    if entries:
        figure.legend(
            handles=list(entries.values()),
            labels=list(entries),
            loc="upper center",
            ncols=columns,
            borderaxespad=0.1,
            columnspacing=1.4,
        )


def save(figure: Figure, target: IO[bytes] | Path, kind: str = "png") -> None:
    """Write a PNG or an SVG with no date in it, so that one result always gives the same bytes."""
    blank = ["Software"] if kind == "png" else ["Date", "Creator", "Format", "Type"]
    quickly: dict[str, Any] = {"pil_kwargs": {"compress_level": 3}} if kind == "png" else {}
    figure.savefig(target, format=kind, dpi=200, metadata=dict.fromkeys(blank), **quickly)
