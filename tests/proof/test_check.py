"""The checker can fail. An exact oracle says by how much these small proofs break."""

from dataclasses import replace
from fractions import Fraction
from functools import reduce
from itertools import product

import numpy as np
import pytest
from flint import fmpq, fmpq_mat

from mongeampere.proof.check import check
from mongeampere.proof.file import NotAProof, Proof

HAIR = 1e-12
SQUARE = {"polygon": [["0", "0"], ["1", "0"], ["1", "1"], ["0", "1"]]}
CORNERS = np.array([[0.0, 0], [1, 0], [1, 1], [0, 1]])
FAN = np.array([[0, 1, 4], [1, 2, 4], [2, 3, 4], [3, 0, 4]])
EDGES = sorted(
    {tuple(sorted(pair)) for cell in FAN for pair in zip(cell, np.roll(cell, 1), strict=True)}
)
POWERS = [(i, j) for i, j in product(range(4), repeat=2) if i + j <= 3]


def bowl(curvature, height, middle=(0.5, 0.5), corners=CORNERS):
    """The unknowns of height + curvature |x − middle|² / 2."""
    rays = np.vstack([corners, middle]) - middle
    at_vertices = np.c_[height + curvature * (rays**2).sum(axis=1) / 2, curvature * rays]
    across = [curvature * np.linalg.det([rays[b] - rays[a], rays[a]]) for a, b in EDGES]
    return np.r_[at_vertices.ravel(), across]


def on_the_square(**changes):
    """It has room to spare: f = 1 and g = 0, with det D²v = 4 and det D²w = 1/4."""
    problem = {"domain": SQUARE, "f": changes.pop("f", "1"), "g": changes.pop("g", "0")}
    controls = np.tile([1.0, 0, 1], (4, 3, 1))
    inner = np.array([[0.5, 0.5]])
    proof = Proof(problem, np.arange(4.0), inner, FAN, bowl(2, -1), bowl(0.5, 1), controls)
    return replace(proof, **changes)


def long_sum(terms):
    half = len(terms) // 2
    return ["+", long_sum(terms[:half]), long_sum(terms[half:])] if half else str(terms[0])


def exact(number):
    return fmpq(*float(number).as_integer_ratio())


def row(piece, point, dx=0, dy=0):
    """It takes a derivative at the point, from the thirty coefficients of a cell's monomials."""
    found = [fmpq(0)] * 30
    for k, (i, j) in enumerate(POWERS):
        if i >= dx and j >= dy:
            factor = int(np.prod([*range(i, i - dx, -1), *range(j, j - dy, -1)]))
            found[10 * piece + k] = factor * point[0] ** (i - dx) * point[1] ** (j - dy)
    return np.array(found)


def hessians(proof, unknowns):
    """Yield each piece's corners and its Hessians there, from the definition of the spline."""
    vertices, unknowns = (
        np.vectorize(exact)(a) for a in (np.vstack([CORNERS, proof.inner]), unknowns)
    )
    for cell in FAN:
        centre, rows = vertices[cell].sum(axis=0) / 3, []
        for k, (a, b) in enumerate(zip(cell, np.roll(cell, -1), strict=True)):
            for order, derivative in enumerate([(0, 0), (1, 0), (0, 1)]):
                rows += [
                    [*row(k, vertices[n], *derivative), unknowns[3 * n + order]] for n in (a, b)
                ]
                for t in (fmpq(1, 3), fmpq(2, 3), 1):  # C¹ across the spoke
                    point = vertices[a] + t * (centre - vertices[a])
                    rows.append(
                        [*row(k, point, *derivative) - row((k - 1) % 3, point, *derivative), 0]
                    )
            x, y = vertices[max(a, b)] - vertices[min(a, b)]
            middle, number = (vertices[a] + vertices[b]) / 2, EDGES.index((min(a, b), max(a, b)))
            rows.append(
                [*x * row(k, middle, 0, 1) - y * row(k, middle, 1, 0), unknowns[15 + number]]
            )
        reduced, rank = fmpq_mat(rows).rref()
        assert rank == 30
        coefficients = np.array([reduced[i, 30] for i in range(30)])
        for k in range(3):
            corners = np.array([vertices[cell[k]], vertices[cell[(k + 1) % 3]], centre])
            orders = (2, 0), (1, 1), (0, 2)
            yield corners, [[row(k, p, *d) @ coefficients for d in orders] for p in corners]


def room_below(proof):
    """The least of det D²v − 1."""
    return min(
        xx * yy - xy**2 - 1 for _, found in hessians(proof, proof.lower) for xx, xy, yy in found
    )


def room_above(proof):
    """The least of 2√(f det A) − A : D²w, where A is the sum of e eᵀ over the frame's edges."""
    rooms = []
    for (a, b, c), found in hessians(proof, proof.upper):
        (x, y), (s, t) = a - c, b - c
        matrix = np.array([x * x + s * s, 2 * (x * y + s * t), y * y + t * t])
        rooms += [2 * (x * t - y * s) - matrix @ each for each in found]
    return min(rooms)


def moved(array, index, step):
    array = array.copy()
    array[index] += step
    return array


def with_room(wanted, room, changed, far):
    """Change the proof until it has so much room."""
    near = 0
    for _ in range(55):
        middle = (near + far) / 2
        near, far = (middle, far) if room(changed(middle)) > exact(wanted) else (near, middle)
        if abs(float(room(changed(middle))) - wanted) < HAIR / 10:
            return changed(middle)
    raise AssertionError("the change does not break it")


@pytest.mark.parametrize(
    ("array", "index", "far", "room", "cause"),
    [
        ("lower", 12, 0.1, room_below, "det D²v ≥ f fails on piece"),  # a value
        ("lower", 4, 1, room_below, "det D²v ≥ f fails on piece"),  # a slope
        ("lower", 17, 1, room_below, "det D²v ≥ f fails on piece"),  # across an edge
        ("upper", 12, -1, room_above, "A : D²w ≤ 2√.f det A. fails on piece"),
        ("upper", 20, 1, room_above, "A : D²w ≤ 2√.f det A. fails on piece"),
        ("inner", (0, 0), 0.2, room_below, "det D²v ≥ f fails on piece"),
    ],
)
@pytest.mark.slow
def test_one_number_that_breaks_an_inequality_by_a_hair(array, index, far, room, cause):
    def changed(step):
        proof = on_the_square(upper=bowl(0.1, 1))
        return replace(proof, **{array: moved(getattr(proof, array), index, step)})

    check(with_room(HAIR, room, changed, far))
    with pytest.raises(NotAProof, match=cause):
        check(with_room(-HAIR, room, changed, far))


@pytest.mark.parametrize(
    ("name", "limit", "sign", "cause"),
    [
        ("f", 4, 1, "det D²v ≥ f fails on piece 0 of cell 0, near .0.5, 0.05555"),
        ("g", Fraction(-1, 2), -1, "v ≤ g fails at the boundary"),
        ("g", Fraction(9, 8), 1, None),
    ],
)
def test_data_that_break_an_inequality_by_a_hair(name, limit, sign, cause):
    """For w the Bézier coefficients are a little cautious, so it is made flat."""
    upper = bowl(0, 9 / 8)
    check(on_the_square(upper=upper, **{name: str(limit - sign * Fraction(HAIR))}))
    with pytest.raises(NotAProof, match=cause or "w ≥ g fails at the boundary"):
        check(on_the_square(upper=upper, **{name: str(limit + sign * Fraction(HAIR))}))


def test_an_f_that_is_too_small_by_a_hair():
    """In the frame of a piece's edges, this A is the identity."""
    controls = []
    for cell in np.vstack([CORNERS, [0.5, 0.5]])[FAN]:
        frames = [np.array([cell[k], cell[(k + 1) % 3]]) - cell.mean(axis=0) for k in range(3)]
        controls.append([np.linalg.inv(frame @ frame.T)[[0, 0, 1], [0, 1, 1]] for frame in frames])
    check(on_the_square(controls=np.array(controls), f=str(Fraction(1, 4) + Fraction(HAIR))))
    with pytest.raises(NotAProof, match="A : D²w"):
        check(on_the_square(controls=np.array(controls), f=str(Fraction(1, 4) - Fraction(HAIR))))


def test_a_value_at_a_corner_that_is_too_high_by_a_hair():
    lower = bowl(2, -0.5 - HAIR)
    check(on_the_square(lower=lower, upper=bowl(0, 1)))
    with pytest.raises(NotAProof, match="v ≤ g fails"):
        check(on_the_square(lower=moved(lower, 3, 2 * HAIR), upper=bowl(0, 1)))


def test_a_spike_of_f_or_a_dip_of_g_between_all_nodes():
    def needle(x, y):
        squares = ["+", ["^", ["+", "x", x], "2"], ["^", ["+", "y", y], "2"]]
        return ["exp", ["*", "-1" + "0" * 20, squares]]

    with pytest.raises(NotAProof, match="det D²v ≥ f"):
        check(on_the_square(f=["+", "1", ["*", "4", needle("-3/7", "-2/11")]], upper=bowl(0, 1)))
    with pytest.raises(NotAProof, match="v ≤ g"):
        check(on_the_square(g=["*", "-1", needle("-3/7", "0")], upper=bowl(0, 1)))


def test_on_a_disc_the_conditions_hold_on_the_circle_and_not_on_the_chords():
    def on_the_disc(height, f="1"):
        diamond = np.array([[1.0, 0], [0, 1], [-1, 0], [0, -1]])
        problem = {"domain": {"ellipse": [["0", "0"], ["1", "1"]]}, "f": f, "g": "0"}
        lower, upper = bowl(2, -1 - HAIR, (0, 0), diamond), bowl(0.1, height, (0, 0), diamond)
        return replace(
            on_the_square(), problem=problem, inner=np.zeros((1, 2)), lower=lower, upper=upper
        )

    assert check(on_the_disc(-0.05 + HAIR)).minimum[1] == pytest.approx(-0.05)
    with pytest.raises(NotAProof, match="w ≥ g"):
        check(on_the_disc(-0.05 - HAIR))
    with pytest.raises(NotAProof, match="det D²v ≥ f"):
        check(on_the_disc(0, f=["if", ["+", "-13/10", ["+", "x", "y"]], "5", "1"]))  # in a cap


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"cells": FAN[:3]}, "gap"),
        ({"cells": np.array([[0, 1, 4], [1, 2, 4], [0, 2, 3]]), "inner": [[0.6, 0.4]]}, "gap"),
        ({"cells": np.vstack([FAN, FAN[:1]])}, "overlaps"),
        ({"cells": np.vstack([FAN[:3], FAN[:1]])}, "two cells lie on one side"),
        ({"cells": np.array([[0, 1, 2], [0, 2, 3], [0, 1, 2], [0, 2, 3]])}, "belongs to no cell"),
        (
            {"cells": np.array([[0, 1, 4], [1, 2, 4], [2, 3, 4], [3, 0, 2]])},
            "two cells lie|gap between",
        ),
        ({"inner": np.zeros((10**6, 2))}, "need 2000002 cells"),
        ({"f": long_sum(range(5000))}, "8,000 different parts"),
        ({"f": "1" * 10**4}, "9,000 characters"),
        ({"cells": np.vstack([FAN, [[0, 1, 2], [0, 2, 3]]])}, "overlaps"),
        ({"inner": np.array([[0.5, 1 + HAIR]])}, "folds over at cell 2"),
        ({"inner": np.array([[0.5, 1.0]])}, "folds over at cell 2"),
        ({"cells": FAN[:, ::-1]}, "folds"),
        ({"cells": FAN - 1}, "not there"),
        ({"positions": np.array([0, 1, 2, 3 + HAIR])}, "leave out a corner"),
        ({"positions": np.array([0.0, 2, 1, 3])}, "out of order"),
        ({"lower": np.zeros(5)}, "23 unknowns"),
        ({"controls": np.ones((3, 3, 3))}, "each cell needs"),
        ({"controls": np.tile([1.0, 1, 1], (4, 3, 1))}, "A is not positive definite"),
        ({"controls": np.tile([-1.0, 0, -1], (4, 3, 1))}, "A is not positive definite"),
        ({"lower": bowl(-2, -1)}, "not positive semidefinite"),
        ({"f": ["^", ["+", "x", "-1/3"], "-2"]}, "f has no bound near .0.333"),
        ({"f": ["system", "1"]}, "unknown"),
        ({"f": "1e3"}, "not a fraction"),
        ({"f": reduce(lambda tree, _: ["sin", tree], range(600), "x")}, "nested"),
        ({"lower": bowl(0, -1.7e308), "upper": bowl(0, 1), "f": "0"}, "too large|semidefinite"),
        ({"f": 1}, "cannot be read"),
    ],
)
def test_a_mesh_with_a_gap_or_a_fold_and_other_flaws(changes, cause):
    with pytest.raises(NotAProof, match=cause):
        check(on_the_square(**changes))


@pytest.mark.parametrize(
    "corners",
    [
        [[0, 0], [0, 1], [1, 1], [1, 0]],
        [[0, 0], [4, 0], [1, 1], [0, 4]],
        [[0, 0], [1, 0], [0, 1]] * 2,
        [[0, 10], [-6, -8], [10, 3], [-10, 3], [6, -8]],
    ],
)
def test_a_polygon_that_is_not_convex_and_anticlockwise(corners):
    problem = {"domain": {"polygon": np.array(corners, str).tolist()}, "f": "1", "g": "0"}
    with pytest.raises(NotAProof, match="not strictly convex"):
        check(on_the_square(problem=problem))


def test_what_a_proof_shows():
    proved = check(on_the_square(upper=bowl(0, 1)))
    assert 1 <= proved.half_width < 1 + HAIR
    assert proved.minimum == pytest.approx((-1, 1)) and proved.minimum[0] <= -1
