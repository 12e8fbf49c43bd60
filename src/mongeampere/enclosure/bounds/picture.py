"""The picture of an enclosure."""

from matplotlib.figure import Figure
from matplotlib.tri import Triangulation

from mongeampere.base.plotting import needed_settings
from mongeampere.base.records import Record
from mongeampere.enclosure.bounds.summary import at_most
from mongeampere.proof.file import Proof
from mongeampere.proof.mesh import Mesh
from mongeampere.solution.pictures import drawing


@needed_settings()
def draw(proof: Proof, mesh: Mesh, record: Record) -> Figure:
    """Show the values at the vertices, which are among the splines' unknowns."""
    x, y = mesh.vertices.astype(float).T
    lower, upper = (spline[: 3 * len(x) : 3] for spline in (proof.lower, proof.upper))
    cells = Triangulation(x, y, mesh.cells)
    figure = drawing.Picture((13.8, 4.2), layout="constrained")
    panels = [drawing.plane_axes(figure, 3, number) for number in (1, 2, 3)]
    for axes, values, colours, title in (
        (panels[0], (lower + upper) / 2, drawing.COLOURS, "(upper + lower)/2"),
        (panels[1], (upper - lower) / 2, "magma", "(upper − lower)/2"),
    ):
        figure.colorbar(axes.tricontourf(cells, values, 14, cmap=colours), shrink=0.8)
        axes.set_title(title)
    panels[2].triplot(cells, color="black", linewidth=0.12)
    panels[2].set_title(f"{record['vertices']:,} vertices")
    facts, title = f"proved to ± {at_most(record['half_width'])}", record["problem"].get("title")
    figure.suptitle(f"{title}: {facts}" if title else facts, parse_math=False)
    return figure
