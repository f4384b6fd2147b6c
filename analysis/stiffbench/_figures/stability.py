"""Stability regions, from the growth factors that the program stores."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from .._common import Floats
from .._results import AnyFile, Comparison
from .canvas import log, page
from .style import COLOURS, shorten

MOST_REGIONS = 40
CAPTION = (
    "Shaded: the complex values of z = hλ at which a step does not amplify the solution of y' = λy. Schemes that are "
    "exact on that problem share a panel. The region says nothing of how a scheme treats a stiff nonlinear term."
)


@dataclass
class Region:
    real: Floats
    imaginary: Floats
    growth: Floats
    schemes: list[str] = field(default_factory=list)


def _ranked(file: AnyFile) -> list[str]:
    if isinstance(file, Comparison):
        return [str(row["scheme"]) for row in file.summary() if row["place"]]
    return file.schemes


def regions(files: Sequence[AnyFile]) -> list[Region]:
    """Of the schemes that the files rank, with the leaders of a comparison first. Older files have none."""
    found: dict[bytes, Region] = {}
    for file in sorted(files, key=lambda file: not isinstance(file, Comparison)):
        if "growth_factor" not in file:
            continue
        index = dict(zip(file.schemes, file.read("stability_region"), strict=True))
        real, imaginary, growth = (file.read(name) for name in ("z_real", "z_imag", "growth_factor"))
        for scheme in _ranked(file):
            i = index[scheme]
            region = found.setdefault(growth[i].tobytes(), Region(real[i], imaginary[i], growth[i]))
            if scheme not in region.schemes:
                region.schemes.append(scheme)
    return list(found.values())


def draw(shown: Sequence[Region]) -> Figure:
    count = min(len(shown), MOST_REGIONS)
    figure, axes = page("Stability regions", max(count, 5), columns=5, height=2.1, left=0.5, right=0.1, bottom=0.3)
    for panel in axes[count:]:
        panel.remove()
    for panel, region in zip(axes[:count], shown, strict=False):
        y = np.concatenate([-region.imaginary[:0:-1], region.imaginary])
        size = np.clip(log(np.concatenate([region.growth[:0:-1], region.growth])), -20, 20)
        # Just above 0, since |R| is 1 all along the imaginary axis for many schemes.
        panel.contourf(region.real, y, size, levels=[-21, 1e-9], colors=[COLOURS[5]], alpha=0.6)
        panel.axhline(0, color="black", linewidth=0.5)
        panel.axvline(0, color="black", linewidth=0.5)
        panel.xaxis.set_major_locator(MaxNLocator(4))
        panel.yaxis.set_major_locator(MaxNLocator(4, symmetric=True))
        others = len(region.schemes) - 1
        panel.set_title(shorten(region.schemes[0], 19) + f" +{others}" * (others > 0), fontsize=9)
    return figure
