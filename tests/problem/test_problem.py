import numpy as np
import pytest

from mongeampere import InputError, Problem, solve
from mongeampere.problem.examples import EXAMPLES
from mongeampere.study.publish.paper import EX4_PRINTED_F

FILE = "domain: {polygon: [[0, 0], [2, 0], [1, 1.5]]}\nf: 1 + x^2  # π\ng: 0\n"


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"f": 1}, "both f and g"),
        ({"f": "x - 0.5", "g": 0}, r"f is negative: .* at \("),
        ({"f": "(x - 0.3)^2 + (y - 0.6)^2 - 1e-6", "g": 0}, "f is negative"),
        ({"f": "sqrt(x - 0.5)", "g": 0}, "f is not finite at"),
        ({"f": "1/(x - 0.3)^2", "g": 0}, r"f is not finite at \(0\.[23]"),
        ({"f": "1/(x^2 + y^2)", "g": 0, "domain": "disc"}, r"not finite at \(0, 0\)"),
        ({"f": 1, "g": "log(x)"}, "g is not finite at"),
        ({"f": 1, "g": "y +"}, "g: column 4"),
        ({"u": "-x^2 - y^2"}, "u is not convex"),
        ({"u": "x^2 - y^2"}, "u is not convex"),
        ({"u": "-abs(x - 0.5)"}, "u is not convex"),
        ({"u": "hypot(x - 0.4, y - 0.5)"}, "tip or a crease"),
        ({"u": "abs(x - 0.4) + y^2"}, "tip or a crease"),
        ({"u": "x^2 + y^2 + 0.15 abs(x - 0.5)"}, "tip or a crease"),
        ({"u": "x^2 + y^2 + 5 max(x - 0.96, 0)"}, "tip or a crease"),
        ({"f": 1, "g": "1/(x - 0.3)"}, r"g is not finite at \(0\.[23]"),
        ({"u": EXAMPLES["ex4"], "f": EX4_PRINTED_F}, "f and u disagree"),
        ({"u": lambda x, y: x**2 + y**2, "f": 1}, "f and u disagree"),
        ({"u": "x^2 + y^2", "g": 0}, "g and u disagree"),
        ({"u": lambda x, y: x**2}, "give f"),
        ({"f": lambda x: x, "g": 0}, "must map x, y"),
        ({"f": [1], "g": 0}, "expected a formula"),
    ],
)
def test_bad_data(data, message):
    with pytest.raises(InputError, match=message):
        Problem(**data)


@pytest.mark.parametrize(
    "data",
    [
        {"u": "-sqrt(1 - x^2 - y^2)", "domain": "disc"},
        {"u": "x log(x) + y^2"},
        {"u": "hypot(x, y)^1.5", "domain": "disc"},
        {"u": "hypot(x + 1, y + 1)", "f": 0},
        {"f": "1/sqrt(x y)", "g": 0},
        {"f": "1 + sin(hypot(x, y))/hypot(x, y)", "g": 0, "domain": "disc"},
    ],
)
def test_singular_but_valid_data(data):
    record = solve(Problem(**data), level=4).record
    assert record.get("Linferr", 0) < 0.1 and np.isfinite(record["umin"])


@pytest.mark.parametrize(
    "content",
    [
        FILE.encode("utf-8-sig"),
        FILE.encode("utf-16"),
        FILE.encode("utf-16-be"),
        FILE.replace("\n", "\r\n").encode(),
        FILE.replace(": ", ":\t").encode(),
        FILE.replace("domain", "Domain").replace("polygon", "POLYGON").replace("f:", "F:").encode(),
    ],
)
def test_files_as_editors_save_them(tmp_path, content):
    (tmp_path / "p.yaml").write_bytes(content)
    expected = Problem(f="1 + x^2", g="0", domain={"polygon": [[0, 0], [2, 0], [1, 1.5]]})
    assert repr(Problem.from_file(tmp_path / "p.yaml")) == repr(expected)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"f: 1\ng: 0\ndomian: disc", "line 3: unknown key 'domian'; did you mean 'domain'"),
        (b"f: 1\ng: 0\nF: 2", "line 3.*twice"),
        (b"f: 1,5\ng: 0", "decimal comma"),
        (b"f: 1\ng: 0\ndomain: {disc: {radius: 1,5}}", "decimal comma"),
        (b"f: |x|\ng: 0", "line 1.*quotes"),
        (b"f: 1\ng: x\xb2", "line 2.*UTF-8"),
        (b"f:1", "key: value"),
        (b"f: &a [*a]", "nested"),
    ],
)
def test_bad_files(tmp_path, content, message):
    (tmp_path / "p.yaml").write_bytes(content)
    with pytest.raises(InputError, match=f"p.yaml: .*{message}"):
        Problem.from_file(tmp_path / "p.yaml")


def test_a_mesh_is_found_beside_its_problem_file(disc_file):
    path = disc_file.with_name("p.yaml")
    path.write_text("domain: {mesh: disc.msh}\nf: 1\ng: 0")
    assert Problem.from_file(path)._data.domain.description == {"mesh": str(disc_file)}


def test_a_concave_kink_of_g_at_a_vertex_is_noticed():
    domain = {"polygon": [[0, 0], [0.5, 0], [1, 0], [1, 1], [0.5, 1], [0, 1]]}
    with pytest.warns(UserWarning, match=r"not convex along the side at \(0.5"):
        Problem(f=1, g="-abs(x - 0.5)", domain=domain)
