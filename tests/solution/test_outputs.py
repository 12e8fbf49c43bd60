import itertools
import json
import xml.etree.ElementTree as ET

import matplotlib.image
import numpy as np
import pytest
import vtk
from matplotlib.figure import Figure

from mongeampere import InputError, Problem, load, solve
from mongeampere.solution.pictures import drawing

POINTS = [(0.1, 0.2), (0.6, 0.8), (-1, 0)]


@pytest.fixture(
    scope="module",
    params=[{"degree": 1, "adapt": True, "max_vertices": 400}, {"degree": 3, "level": 2}],
)
def solution(request):
    return solve(Problem(u="x^2 + y^2", domain="disc", title=r"$\a_ & <b>"), **request.param)


def test_probes_reach_the_curved_boundary(solution):
    assert solution.probe(POINTS) == pytest.approx([0.05, 1, 1], abs=0.02)
    with pytest.raises(InputError, match="outside"):
        solution.probe([(0.6, 0.801)])


def test_checkpoint_loads_whole(solution, tmp_path):
    solution.save(tmp_path / "u.h5")
    loaded = load(tmp_path / "u.h5")
    assert loaded.record == json.loads(json.dumps(solution.record))
    assert loaded.probe(POINTS) == pytest.approx(solution.probe(POINTS), abs=1e-13)
    for name, field in solution._contents.fields.items():
        assert np.sort(loaded._contents.fields[name].dat.data_ro, axis=0) == pytest.approx(
            np.sort(field.dat.data_ro, axis=0)
        )
    odd = tmp_path / "é ${HOME} & %d" / "é ${HOME} & %d"
    loaded.plot(odd.with_suffix(".svg"))
    loaded.save(odd.with_suffix(".h5"))
    assert load(odd.with_suffix(".h5")).record == loaded.record


def test_a_foreign_file_is_not_loaded(tmp_path):
    (tmp_path / "u.h5").write_text("no")
    with pytest.raises(InputError, match="not one of our checkpoints"):
        load(tmp_path / "u.h5")


def test_csv(solution, tmp_path):
    solution.save(tmp_path / "new" / "u.csv")
    table = np.genfromtxt(tmp_path / "new" / "u.csv", delimiter=",", names=True)
    assert len(table) == solution.u.function_space().dim()
    np.testing.assert_allclose(table["u"], table["x"] ** 2 + table["y"] ** 2, atol=0.02)
    np.testing.assert_allclose(table["uy"], 2 * table["y"], atol=0.02)


@pytest.mark.parametrize("name", ["u", "résultat", 'a&b <"c"> {0} %s'])
def test_paraview_file_has_all_fields(solution, tmp_path, name):
    solution.save(tmp_path / f"{name}.pvd")
    reader = vtk.vtkXMLUnstructuredGridReader()
    reader.SetFileName(
        str(tmp_path / ET.parse(tmp_path / f"{name}.pvd").find(".//DataSet").get("file"))
    )
    reader.Update()
    data = reader.GetOutput().GetPointData()
    names = {data.GetArrayName(i) for i in range(data.GetNumberOfArrays())}
    assert names == {"u", "gradient", "estimator", "edge_share"}
    assert data.GetArray("u").GetRange() == pytest.approx((0, 1), abs=0.02)


@pytest.mark.parametrize("panels", [2, 3])
@pytest.mark.parametrize("extent", [(1, 1), (0.1, 3), (3, 0.1), (1e-3, 1e-3), (12345, 20000)])
def test_tick_labels_do_not_touch(panels, extent):
    figure = Figure(figsize=(4.6 * panels, 4.2), layout="constrained")
    axes = drawing.plane_axes(figure, panels, 2)
    axes.set(xlim=(-extent[0], extent[0]), ylim=(-extent[1], extent[1]))
    figure.colorbar(axes.scatter([0], [0], c=[0]))
    figure.draw_without_rendering()
    for axis in (axes.xaxis, axes.yaxis):
        ticks = zip(axis.get_ticklocs(), axis.get_ticklabels(), strict=True)
        end = axis.get_view_interval()[1]
        boxes = [label.get_window_extent() for at, label in ticks if abs(at) <= end]
        assert boxes
        assert not any(a.padded(1).overlaps(b) for a, b in itertools.pairwise(boxes))


def test_plot_shows_the_mesh_if_adapted(solution, tmp_path):
    solution.plot(tmp_path / "u.png")
    height, width, _ = matplotlib.image.imread(tmp_path / "u.png").shape
    assert round(width / height) == (3 if solution.record["adapted"] else 2)


def test_a_solution_shows_itself():
    solution = solve(Problem(f=1, g=0, domain="disc"), probes=[(0, 0)])
    shown = repr(solution).partition("u(probe 1)")[2].split()[0]
    assert float(shown) == pytest.approx(-0.5, abs=1e-3)
    assert "max error" in repr(solution)
    figure = solution.plot()
    assert len(figure.axes) == 3 and figure._repr_png_().startswith(b"\x89PNG")
