"""Write a solution for ParaView, as a table of nodes, or as a checkpoint."""

from pathlib import Path

import numpy as np

from mongeampere.backend import startup
from mongeampere.base import files
from mongeampere.base.parallel import together
from mongeampere.mesh.nodes import nodes_of
from mongeampere.solution.contents import Contents
from mongeampere.solution.files import checkpoint
from mongeampere.solution.files.drafts import shared_draft


def _paraview(solution: Contents, path: Path) -> None:
    """Firedrake puts the name into XML as it is, so the folder of the data gets a plain one."""
    comm, plain = solution.u.comm, path.with_name(files.xml_safe_name(path.stem) + ".pvd")
    startup.vtk_file_class()(str(plain), comm=comm).write(*solution.fields.values())
    comm.barrier()
    if comm.rank == 0:
        plain.rename(path)


def _csv(solution: Contents, path: Path) -> None:
    u, comm = solution.u, solution.u.comm
    rows = np.column_stack([nodes_of(u), u.dat.data_ro, solution.fields["gradient"].dat.data_ro])
    for turn in range(comm.size):
        with together(comm), files.writing(path.parent.parent / path.name):
            if comm.rank == turn:
                with path.open("a") as file:
                    header = "" if turn else "x,y,u,ux,uy"
                    np.savetxt(file, rows, "%.17g", ",", header=header, comments="")


def save(solution: Contents, path: Path) -> None:
    writer = {".pvd": _paraview, ".csv": _csv, ".h5": checkpoint.write}[path.suffix.lower()]
    size = 2_000_000 + 600 * solution.u.function_space().dim() if writer is checkpoint.write else 0
    with shared_draft(path, solution.u.comm, size) as draft:
        writer(solution, draft)
