"""The picture of one solution."""

from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from mongeampere.base.arrays import Array
from mongeampere.base.parallel import together
from mongeampere.base.plotting import needed_settings
from mongeampere.base.records import Record
from mongeampere.solution.contents import Contents
from mongeampere.solution.pictures import drawing, graph


def draw(solution: Contents) -> Figure | None:
    """On the first rank."""
    points = graph.graph_points(solution.u)
    cells = graph.cell_outlines(solution.u) if solution.record["adapted"] else None
    with together(solution.u.comm):
        return None if solution.u.comm.rank else _figure(points, cells, solution.record)


@needed_settings()
def _figure(points: Array, cells: Array | None, record: Record) -> Figure:
    panels = 2 if cells is None else 3
    figure = drawing.Picture(figsize=(4.6 * panels, 4.2), layout="constrained")
    triangulation, values = drawing.triangulate(points[:, :2]), points[:, 2]
    drawing.draw_surface(figure.add_subplot(1, panels, 1, projection="3d"), triangulation, values)

    axes = drawing.plane_axes(figure, panels, 2)
    filled = axes.tricontourf(triangulation, values, 14, cmap=drawing.COLOURS)
    if values.min() < values.max():
        axes.tricontour(
            triangulation,
            values,
            list(filled.levels),
            colors="black",
            linewidths=0.3,
            linestyles="solid",
        )
    figure.colorbar(filled, label="$u_h$", shrink=0.8)

    if cells is not None:
        axes = drawing.plane_axes(figure, panels, 3)
        axes.add_collection(
            PolyCollection(list(cells), facecolor="none", edgecolor="black", linewidth=0.12)
        )
        axes.autoscale()
    facts = f"ε = {record['eps']:.3g}, degree {record['degree']}, {record['vertices']:,} vertices"
    title = record["problem"].get("title")
    figure.suptitle(f"{title}: {facts}" if title else facts, parse_math=False)
    return figure
