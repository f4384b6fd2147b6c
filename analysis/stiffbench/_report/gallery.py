"""Draws figures on other processes, saves them, and hands back what a page needs of them."""

import io
import re
import warnings
from collections.abc import Callable
from concurrent.futures import Executor, Future
from dataclasses import dataclass
from pathlib import Path

import matplotlib.style
from matplotlib.figure import Figure
from PIL import Image

from .._figures.style import RC

# With more cases than these, each gets only its main figures, and then only its tables.
MOST_IN_FULL = 6
MOST_WITH_FIGURES = 40


@dataclass(frozen=True)
class Picture:
    name: str  # its files' path from the report's folder, without the suffix
    caption: str
    png: Future[bytes]


def _render(draw: Callable[[], Figure], stem: Path) -> bytes:
    with matplotlib.style.context(["default", RC]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = draw()
        figure.savefig(f"{stem}.png", dpi=110)
        figure.savefig(f"{stem}.pdf", metadata={"CreationDate": None})
    small = io.BytesIO()  # a palette makes the page a third of the size
    with Image.open(f"{stem}.png") as image:
        image.convert("RGB").quantize(255, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(small, "PNG")
    return small.getvalue()


class Gallery:
    def __init__(self, folder: Path, subfolder: Path, pool: Executor) -> None:
        self._folder = folder / subfolder
        self._subfolder = subfolder
        self._pool = pool
        self._names: set[str] = set()

    def add(self, name: str, caption: str, draw: Callable[[], Figure]) -> Picture:
        """`name` may hold anything; the files get a safe and unique form of it."""
        stem = re.sub(r"[^A-Za-z0-9_]+", "-", name).replace("-_", "_").strip("-")[-150:]
        while stem.lower() in self._names:
            stem += "_"
        self._names.add(stem.lower())
        self._folder.mkdir(parents=True, exist_ok=True)
        return Picture(str(self._subfolder / stem), caption, self._pool.submit(_render, draw, self._folder / stem))
