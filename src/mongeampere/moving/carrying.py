"""A Function from one mesh to another of the same domain, by a way that suits its element."""

import warnings

import firedrake as fd
import numpy as np

from mongeampere.backend import elements, numbering
from mongeampere.base.errors import InputError
from mongeampere.mesh.expressions import at_points, require_evaluable

_EXTRA_DEGREES = 4  # of the quadrature, since the old function has kinks inside the new cells
_MASS_SOLVER = {"ksp_type": "cg", "pc_type": "jacobi", "ksp_rtol": 1e-12}
# Other bases than Lagrange's may be far from orthogonal.
_DIRECT_SOLVER = {"ksp_type": "preonly", "pc_type": "lu", "pc_factor_mat_solver_type": "mumps"}
_INWARD = 1e-7  # of the way from a node to the centre of its cell


def carried(
    function: fd.Function, mesh: fd.MeshGeometry, conservative: bool, is_polygon: bool
) -> fd.Function:
    """Return the same field on `mesh`, part by part if it is mixed."""
    if not isinstance(function, fd.Function):
        raise InputError("carry takes a Firedrake Function; interpolate an expression to one")
    parts = [*map(_by_itself, function.subfunctions)]
    spaces = [fd.FunctionSpace(mesh, part.ufl_element()) for part in parts]
    space = spaces[0] if len(spaces) == 1 else fd.MixedFunctionSpace(spaces)
    result = fd.Function(space, name=function.name())
    for old, new in zip(parts, result.subfunctions, strict=True):
        if old.ufl_element().family() == "Real":
            new.dat.data_wo[:] = old.dat.data_ro
            continue
        _require_a_field(old, conservative)
        try:
            if conservative:
                _conserve(old, new, is_polygon)
            else:
                _interpolate(old, new)
        except fd.DofNotDefinedError:
            raise InputError(
                "the Function's mesh does not cover the moved one; give it on a mesh of the domain"
            ) from None
    return result


def _by_itself(part: fd.Function) -> fd.Function:
    """Copy a component such as w.sub(1), which is only a view of a vector's data."""
    space = part.function_space()
    if space.component is None:
        return part
    copy = fd.Function(fd.FunctionSpace(space.mesh(), part.ufl_element()))
    copy.dat.data_wo[:] = part.dat.data_ro
    return copy


def _require_a_field(old: fd.Function, conservative: bool) -> None:
    element = old.ufl_element()
    require_evaluable(old)
    if conservative and "iola" in element.mapping():
        raise InputError(f"a {element.family()} field cannot be carried conservatively; use DG")


def _interpolate(old: fd.Function, new: fd.Function) -> None:
    space = new.function_space()
    if not elements.is_lagrange(space):
        _project(old, new)
    elif elements.has_two_sided_nodes(space):
        _interpolate_from_inside(old, new)
    else:
        new.interpolate(old)


def _interpolate_from_inside(old: fd.Function, new: fd.Function) -> None:
    """A node on an edge takes the value on its own cell's side of a jump."""
    space = new.function_space()
    nodes = elements.reference_nodes(space)
    inside = nodes + _INWARD * (nodes.mean(axis=0) - nodes)
    coordinates = space.mesh().coordinates
    points = elements.tabulate(coordinates.function_space(), inside) @ numbering.by_cell(
        coordinates
    )
    values = at_points(old, old.function_space().mesh(), points.reshape(-1, 2))
    if any(space.comm.allgather(np.isnan(values).any())):
        raise fd.DofNotDefinedError
    values = values.reshape(*points.shape[:2], int(np.prod(old.ufl_shape)))
    values = np.linalg.solve(elements.tabulate(space, inside), values)
    stored = values[..., elements.stored_components(new.ufl_element())]
    new.dat.data.reshape(-1, stored.shape[-1])[numbering.cell_nodes(new)] = stored


def _conserve(old: fd.Function, new: fd.Function, is_polygon: bool) -> None:
    """Project in L², and make up for what the quadrature has lost of the integral.

    Two meshes of a curved domain differ by slivers, on which a supermesh has the function at 0.
    """
    space = new.function_space()
    if is_polygon and all(map(_suits_the_supermesh, (old, new))):
        new.project(old, solver_parameters=_MASS_SOLVER)
    else:
        _project(old, new)
    lost = _integral(old) - _integral(new)
    if elements.is_lagrange(space):
        constant = fd.Constant(lost / fd.assemble(1 * fd.dx(space.mesh())))
        new.assign(new + fd.Function(space).interpolate(constant))
    else:
        _add_projected_constant(new, lost)


def _suits_the_supermesh(function: fd.Function) -> bool:
    """Firedrake's needs straight triangles on one rank, and takes each unknown for a value."""
    space = function.function_space()
    mesh = space.mesh()
    is_affine = mesh.ufl_cell() == fd.triangle and mesh.coordinates.ufl_element().degree() == 1
    return is_affine and mesh.comm.size == 1 and elements.is_lagrange(space)


def _project(old: fd.Function, new: fd.Function) -> None:
    """Both sides use one rule, so a field that the space holds stays as it is."""
    space = new.function_space()
    mesh, degree = space.mesh(), 2 * elements.highest_degree(space) + _EXTRA_DEGREES
    scheme = elements.quadrature_scheme(space, degree)
    points = fd.FiniteElement("Quadrature", mesh.ufl_cell(), degree, quad_scheme=scheme)
    points = fd.TensorElement(points, shape=old.ufl_shape) if old.ufl_shape else points
    values = fd.Function(fd.FunctionSpace(mesh, points)).interpolate(old)
    trial, test = fd.TrialFunction(space), fd.TestFunction(space)
    dx = fd.dx(degree=degree, scheme=scheme)
    solver = _MASS_SOLVER if elements.is_lagrange(space) else _DIRECT_SOLVER
    equation = fd.inner(trial, test) * dx == fd.inner(values, test) * dx
    with warnings.catch_warnings():  # UFL doubts a rule's name, which has its points and weights
        warnings.filterwarnings("ignore", r"Applying str\(\) to a metadata value")
        fd.solve(equation, new, solver_parameters=solver)


def _add_projected_constant(new: fd.Function, wanted: np.ndarray) -> None:
    """Add the smallest field with this integral. A space of bubbles holds no constant."""
    space = new.function_space()
    units = np.eye(wanted.size).reshape(-1, *wanted.shape)
    fields = [
        fd.Function(space).project(fd.Constant(unit), solver_parameters=_DIRECT_SOLVER)
        for unit in units
    ]
    integrals = np.array([_integral(field).ravel() for field in fields])
    shares = np.linalg.lstsq(integrals.T, wanted.ravel(), rcond=1e-9)[0]
    for share, field in zip(shares, fields, strict=True):
        new.dat.data[:] += share * field.dat.data_ro


def _integral(function: fd.Function) -> np.ndarray:
    shape = function.ufl_shape
    parts = [function[index] if index else function for index in np.ndindex(shape)]
    return np.reshape([fd.assemble(part * fd.dx) for part in parts], shape)
