import firedrake as fd
import numpy as np
import pytest

from mongeampere.geometry.domain import make_domain
from mongeampere.mesh import hierarchy
from mongeampere.mesh.transfer.interpolation import interpolation


@pytest.mark.parametrize("degree", [2, 3])
def test_prolongation_keeps_affine_functions_on_curved_cells(degree):
    coarse = hierarchy.standalone(make_domain("disc"), 1, degree)
    fine = hierarchy.refined(coarse)
    position = fd.Function(coarse.W).interpolate(fd.SpatialCoordinate(coarse.mesh))
    np.testing.assert_allclose(
        interpolation(coarse, fine)(position).dat.data_ro, fine.nodes, atol=1e-11
    )
