"""Write a Gmsh file of the unit square, with Delaunay's mesh of shaken and shuffled points.

python unstructured.py FILE VERTICES
"""

import sys
from pathlib import Path

import numpy as np

from mongeampere.geometry.meshing import delaunay

SHAKE = 0.3  # of the spacing


def write(path: Path, vertices: int) -> None:
    random, side = np.random.default_rng(0), round(vertices**0.5)
    points = random.permutation(np.indices((side, side)).reshape(2, -1).T).astype(float)
    is_free = (points > 0) & (points < side - 1)
    points = (points + is_free * random.uniform(-SHAKE, SHAKE, points.shape)) / (side - 1)
    triangles = random.permutation(delaunay(points, 4 * (side - 1)))
    with path.open("w") as file:
        file.write(f"$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n{len(points)}\n")
        np.savetxt(file, np.c_[1 : len(points) + 1, points], "%d %.16g %.16g 0")
        file.write(f"$EndNodes\n$Elements\n{len(triangles)}\n")
        np.savetxt(file, np.c_[1 : len(triangles) + 1, triangles + 1], "%d 2 2 1 1 %d %d %d")
        file.write("$EndElements\n")


if __name__ == "__main__":
    write(Path(sys.argv[1]), int(sys.argv[2]))
