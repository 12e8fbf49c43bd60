"""The sizes that are worked out without a mesh are those of the meshes."""

import pytest

from mongeampere.geometry.domain import make_domain
from mongeampere.geometry.levels import mesh_sizes, node_count
from mongeampere.mesh.hierarchy import Hierarchy


@pytest.mark.parametrize(
    ("description", "degree"),
    [({"ellipse": {"axes": [3, 1]}}, 1), ({"polygon": [[0, 0], [2, 0], [1, 1.5]]}, 3)],
)
def test_mesh_sizes_and_nodes(description, degree):
    domain = make_domain(description)
    grids = [Hierarchy(domain, degree)[level] for level in range(4)]
    assert mesh_sizes(domain, 3) == pytest.approx([grid.h for grid in grids], rel=1e-13)
    assert node_count(domain, 3, degree) == grids[3].V.dim()
