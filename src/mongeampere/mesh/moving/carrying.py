"""A Function from one mesh to another of the same domain."""

import firedrake as fd
import numpy as np

from mongeampere.base.errors import InputError

_EXTRA_DEGREES = 4  # of the quadrature, since the old function has kinks inside the new cells
_MASS_SOLVER = {"ksp_type": "cg", "pc_type": "jacobi", "ksp_rtol": 1e-12}


def carried(
    function: fd.Function, mesh: fd.MeshGeometry, conservative: bool, is_polygon: bool
) -> fd.Function:
    spaces = [fd.FunctionSpace(mesh, part.ufl_element()) for part in function.subfunctions]
    space = spaces[0] if len(spaces) == 1 else fd.MixedFunctionSpace(spaces)
    result = fd.Function(space, name=function.name())
    for old, new in zip(function.subfunctions, result.subfunctions, strict=True):
        if old.ufl_element().family() == "Real":
            new.dat.data_wo[:] = old.dat.data_ro
        elif conservative:
            _project(old, new, is_polygon)
        else:
            new.interpolate(old)
    return result


def _project(old: fd.Function, new: fd.Function, is_polygon: bool) -> None:
    """In L². Firedrake's supermesh is exact, but needs straight triangles on one rank.

    Two meshes of a curved domain differ by slivers, on which it would take the function for 0.
    """
    mesh, element = new.function_space().mesh(), new.ufl_element()
    if element.mapping() not in ("identity", "symmetries"):
        raise InputError(f"a {element.family()} field cannot be carried conservatively; use DG")
    is_affine = mesh.ufl_cell() == fd.triangle and mesh.coordinates.ufl_element().degree() == 1
    if is_polygon and is_affine and mesh.comm.size == 1:
        new.project(old, solver_parameters=_MASS_SOLVER)
    else:
        degree = 2 * element.embedded_superdegree + _EXTRA_DEGREES
        points = fd.FiniteElement("Quadrature", mesh.ufl_cell(), degree, quad_scheme="default")
        points = fd.TensorElement(points, shape=old.ufl_shape) if old.ufl_shape else points
        values = fd.Function(fd.FunctionSpace(mesh, points)).interpolate(old)
        new.project(
            values,
            solver_parameters=_MASS_SOLVER,
            form_compiler_parameters={"quadrature_degree": degree},
        )
    # A constant makes up for the quadrature and the slivers.
    lost = (_integral(old) - _integral(new)) / fd.assemble(1 * fd.dx(mesh))
    new.assign(new + fd.Function(new.function_space()).interpolate(fd.Constant(lost)))


def _integral(function: fd.Function) -> np.ndarray:
    shape = function.ufl_shape
    parts = [function[index] if index else function for index in np.ndindex(shape)]
    return np.reshape([fd.assemble(part * fd.dx) for part in parts], shape)
