"""Matplotlib drawing that the solver's plots and the study's figures share. Needs no Firedrake."""

import io
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from matplotlib.tri import Triangulation

from mongeampere.base.arrays import Array, cross
from mongeampere.base.files import atomic
from mongeampere.base.plotting import needed_settings

COLOURS = "viridis"


class Picture(Figure):
    """A notebook shows it even if pyplot was never imported."""

    @needed_settings()
    def _repr_png_(self) -> bytes:
        self.savefig(content := io.BytesIO(), format="png")
        return content.getvalue()


class _RoomyLocator(MaxNLocator):
    """Fewer ticks than by default, where labels such as −0.75 would touch; one on a thin side."""

    def __call__(self) -> Any:
        assert isinstance(self.axis, Axis)
        bins = int(np.clip(self.axis.get_tick_space() * 0.6, 1, 5))
        self.set_params(nbins=bins, steps=[1, 2, 5, 10], min_n_ticks=1)
        return super().__call__()


def triangulate(points: Array) -> Triangulation:
    """Delaunay's triangulation, which fills a convex domain, less the slivers along its sides."""
    unit = (points - points.min(axis=0)) / np.ptp(points, axis=0)
    triangles = Triangulation(*unit.T).triangles
    a, b, c = unit[triangles.T]
    longest = np.max([((p - q) ** 2).sum(axis=1) for p, q in ((a, b), (b, c), (c, a))], axis=0)
    return Triangulation(
        points[:, 0], points[:, 1], triangles[np.abs(cross(b - a, c - a)) > 1e-8 * longest]
    )


def plane_axes(figure: Figure, panels: int, number: int) -> Any:
    axes = figure.add_subplot(1, panels, number, aspect="equal", xlabel="$x$", ylabel="$y$")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(_RoomyLocator())
    return axes


def draw_surface(axes: Any, triangulation: Triangulation, values: Array) -> None:
    axes.plot_trisurf(
        triangulation, values, cmap=COLOURS, linewidth=0, antialiased=False, rasterized=True
    )
    axes.set(xlabel="$x$", ylabel="$y$", zlabel="$u_h$")
    for axis in (axes.xaxis, axes.yaxis, axes.zaxis):
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]))
    axes.view_init(elev=22, azim=-74)
    axes.set_box_aspect(None, zoom=0.94)


@needed_settings()
def save_figure(figure: Figure, path: Path) -> None:
    # With no date inside, the same data give the same file.
    metadata = {".pdf": {"CreationDate": None}, ".svg": {"Date": None}}.get(path.suffix.lower())
    with atomic(path) as draft:
        figure.savefig(draft, dpi=170, metadata=metadata)
