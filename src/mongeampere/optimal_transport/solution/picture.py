"""The picture of a transport: both densities, and a grid that the map carries."""

from collections.abc import Callable

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import Polygon

from mongeampere.base.arrays import Array
from mongeampere.base.parallel import together
from mongeampere.base.plotting import needed_settings
from mongeampere.geometry.boundary import Boundary
from mongeampere.optimal_transport.densities.images import bounding_box
from mongeampere.optimal_transport.solution.ends import Ends
from mongeampere.solution.contents import Contents
from mongeampere.solution.pictures import drawing

_LINES = 24
_POINTS_ON_A_LINE = 500
_OUTLINE_POINTS = 600
_LINE_COLOUR = "#E66100"


@needed_settings()
def draw(solution: Contents, ends: Ends, carry: Callable[[Array], Array]) -> Figure | None:
    """Return the figure on the first rank, and None on the others. `carry` is the map."""
    record = solution.record
    lines = _grid_lines(solution.boundary)
    carried = np.split(carry(np.concatenate(lines)), np.cumsum([*map(len, lines)])[:-1])
    with together(solution.u.comm):
        if solution.u.comm.rank:
            return None
        figure = drawing.Picture(figsize=(9.2, 4.7), layout="constrained")
        _panel(figure, 1, "source", solution.boundary, ends.source, lines)
        _panel(figure, 2, "target", ends.onto, ends.target, carried)
        facts = f"cost {record['cost']:.3g}, {record['vertices']:,} vertices"
        title = record["problem"].get("title")
        figure.suptitle(f"{title}: {facts}" if title else facts, parse_math=False)
        return figure


def _grid_lines(boundary: Boundary) -> list[Array]:
    origin, size = bounding_box(boundary)
    across, along = np.meshgrid(
        np.arange(1, _LINES) / _LINES, np.linspace(0, 1, _POINTS_ON_A_LINE), indexing="ij"
    )
    unit = np.concatenate([np.stack(pair, axis=-1) for pair in ((across, along), (along, across))])
    lines = (line[boundary.contains(line)] for line in origin + size * unit)
    return [line for line in lines if len(line) > 1]


def _panel(
    figure: Figure, number: int, name: str, boundary: Boundary, shades: Array, lines: list[Array]
) -> None:
    axes = drawing.plane_axes(figure, 2, number)
    (left, bottom), (width, height) = bounding_box(boundary)
    extent = left, left + width, bottom, bottom + height
    image = axes.imshow(shades.T, "gray", vmin=0, vmax=270, origin="lower", extent=extent)
    outline = Polygon(boundary.sample(_OUTLINE_POINTS), fill=False, linewidth=0.8)
    image.set_clip_path(axes.add_patch(outline))
    axes.add_collection(LineCollection(lines, color=_LINE_COLOUR, linewidth=0.6))
    axes.set(title=name, frame_on=False)
