"""Transport to densities that vanish, and between extreme Gaussians, against closed forms."""

import re
import sys
from pathlib import Path

import numpy as np
import pytest
from conftest import mpiexec, run
from PIL import Image

from mongeampere import InputError, load, transport
from mongeampere.geometry.domain import make_domain
from mongeampere.optimal_transport.densities.density import Density
from mongeampere.optimal_transport.densities.files.reading import read_raster
from mongeampere.optimal_transport.densities.support import Support

sys.path.insert(0, str(Path(__file__).parents[2] / "benchmarks"))
import maps

slow = pytest.mark.slow
POINTS = np.random.default_rng(0).random((60_000, 2))
SPLIT = maps.split_disc(0.25, 0.125, 256)
TWO_SQUARES = np.kron([[1, 0, 0], [0, 0, 0], [0, 0, 1.0]], np.ones((32, 32)))


def errors_of(result, known, points):
    masses = known.source(*points.T) if known.samples is None else np.ones(len(points))
    points, masses = points[masses > 0], masses[masses > 0]
    images = result.map(points)
    distances = np.hypot(*(images - known.map(points)).T)
    return {
        "cost_error": abs(result.record["cost"] - known.cost),
        "rms_error": np.sqrt(np.average(distances**2, weights=masses)),
        "estimated_error": distances.max(),
        "missed": np.average(known.target(*images.T) == 0, weights=masses),
    }


def assert_covered(result, errors):
    for key in ("cost_error", "rms_error", "estimated_error"):
        assert errors[key] <= result.record[key], key


@pytest.mark.parametrize(
    "known",
    [
        SPLIT,
        pytest.param(maps.split_disc(0.2, 0.1), marks=slow),
        pytest.param(maps.onto_blocks(np.random.default_rng([1, 0])), marks=slow),
    ],
    ids=["split disc", "split disc by formulas", "blocks"],
)
def test_a_black_target_needs_no_floor(known):
    results = [transport(**known.given, level=level) for level in (5, 7)]
    coarse, fine = (errors_of(each, known, POINTS) for each in results)
    assert fine["cost_error"] < min(0.005 * known.cost, coarse["cost_error"])
    assert fine["missed"] < 0.001 and fine["rms_error"] < 0.01
    assert_covered(results[0], coarse)
    assert_covered(results[1], fine)
    assert not results[1].record["warnings"]


@slow
def test_inverse_u_and_the_files_of_a_map_that_jumps(tmp_path):
    result = transport(**SPLIT.given, level=6)
    points = POINTS[np.hypot(*(POINTS - 0.5).T) < 0.24]
    assert result.inverse(SPLIT.map(points)) == pytest.approx(points, abs=0.02)
    u = result.probe(points) - (points**2).sum(axis=1) / 2 - 0.125 * abs(points[:, 0] - 0.5)
    assert np.ptp(u) < 1e-3
    assert 0.24 < result.record["largest_jump"] < 0.5 and "jumps" in repr(result)
    for name in ("map.h5", "map.csv", "map.pvd"):
        result.save(tmp_path / name)
    assert load(tmp_path / "map.h5").map(points) == pytest.approx(result.map(points))
    assert len(result.plot().axes) == 2


@slow
def test_a_convex_support_gives_a_continuous_map_and_meets_a_tolerance():
    known = maps.radial("1 + R", "if(R < 0.4, 2 - R, 0)")
    result = transport(**known.given, tol="0.2%")
    points = 2 * POINTS - 1
    assert_covered(result, errors_of(result, known, points[np.hypot(*points.T) < 1]))
    assert not result.record["reversed"] and "largest_jump" not in result.record


def test_a_tolerance_is_refused_for_a_map_that_may_jump():
    with pytest.raises(InputError, match=r"may jump.*leave out tol"):
        transport(**SPLIT.given, tol="1%")


@slow
@pytest.mark.filterwarnings("ignore:the map")
def test_a_floor_no_longer_makes_finer_levels_worse():
    costs = [transport(**SPLIT.given, floor=1e-3, level=level).record["cost"] for level in (5, 6)]
    assert costs == pytest.approx([0.0158, 0.0158], rel=0.01)


@slow
@pytest.mark.filterwarnings("ignore:the map")
@pytest.mark.parametrize("level", [5, 6])
def test_where_neither_support_is_convex_the_estimate_covers_a_wrong_cost(level):
    """The source is the split disc's with a hole, so the map is still that shift."""
    source, target = (each.copy() for each in SPLIT.given.values())
    source[110:140, 80:100] = target[110:140, 48:68] = 0
    with pytest.raises(InputError, match="neither support is convex") as refusal:
        transport(source=source, target=target)
    floor = re.search(r"--floor (\S+),", str(refusal.value))[1]
    record = transport(source=source, target=target, floor=floor, level=level).record
    assert abs(record["cost"] - 1 / 64) < record["cost_error"]
    said = " ".join(record["warnings"])
    assert "may then not converge" in said and "raise the level" not in said


@slow
def test_two_ranks_follow_the_jump():
    code = """
import numpy as np
from mongeampere import transport
result = transport(target="if(abs(x - 0.5) > 0.25, 1, 0)", level=5)
x, y = np.random.default_rng(0).random((2, 500))
exact = np.c_[x / 2 + (x > 0.5) / 2, y]
assert np.quantile(np.hypot(*(result.map(np.c_[x, y]) - exact).T), 0.98) < 0.02
assert abs(result.record["cost"] - 1 / 48) < result.record["cost_error"] < 2e-3
"""
    run([*mpiexec(2), sys.executable, "-c", code])


def correlated(correlation):
    return 0.05**2 * np.array([[1, correlation], [correlation, 1]])


@pytest.mark.parametrize(
    "covariances",
    [
        (maps.covariance(0.08, 0.008, 0), maps.covariance(0.008, 0.08, 0)),
        *(
            pytest.param(pair, marks=slow)
            for pair in [
                (maps.covariance(0.06, 0.002, 0.4), maps.covariance(0.002, 0.06, 0.4)),
                (maps.covariance(0.06, 0.002, 1), maps.covariance(0.06, 0.002, 1)),
                (correlated(0.99), correlated(-0.99)),
                (0.07**2 * np.eye(2), 1e-3**2 * np.eye(2)),
                (1e-4**2 * np.eye(2), 0.07**2 * np.eye(2)),
                (0.07**2 * np.eye(2), 1e-4**2 * np.eye(2)),
                (maps.covariance(0.07, 0.002, 0), 0.05**2 * np.eye(2)),
            ]
        ),
    ],
)
def test_gaussians_of_any_shape_give_the_closed_form(covariances):
    known = maps.between_gaussians([(0.49, 0.5), (0.51, 0.5)], covariances)
    result = transport(**known.given)
    points = known.samples[known.source(*known.samples.T) > 2e-3][:20_000]  # not in the tails
    errors = errors_of(result, known, points)
    assert_covered(result, errors)
    assert errors["cost_error"] < 0.002 * known.cost
    assert errors["rms_error"] < 0.002 * np.sqrt(np.trace(covariances[1]))
    images = known.map(points[:500])
    assert result.inverse(images) == pytest.approx(
        points[:500], abs=0.02 * points.std(axis=0).max()
    )


def logo(ground, ink):
    """A bar in the left half of a picture of 4 to 1."""
    picture = Image.new("RGBA", (160, 40), ground)
    picture.paste(ink, (20, 10, 60, 30))
    return picture


@pytest.mark.parametrize(
    ("name", "ground"),
    [("clear.png", (0, 0, 0, 0)), ("white.png", "white"), ("clear.tif", (255, 255, 255, 0))],
)
def test_dark_makes_a_black_logo_dense_and_the_picture_keeps_its_shape(name, ground, tmp_path):
    logo(ground, (0, 0, 0, 255)).save(tmp_path / name)
    result = transport(target=tmp_path / name, dark="target", domain="picture", level=3)
    assert result.record["problem"]["domain"] == {"rectangle": [[0, 0], [1, 0.25]]}
    points = POINTS[:100] * [1, 0.25]
    assert result.map(points) == pytest.approx([1 / 8, 1 / 16] + points * [1 / 4, 1 / 2], abs=2e-3)


def test_what_is_said_without_those_options():
    with pytest.raises(InputError, match=r"0 everywhere.*--dark source"):
        transport(source=logo((0, 0, 0, 0), (0, 0, 0, 255)))
    with pytest.warns(UserWarning, match=r"squeezed 4 to 1.*--domain picture"):
        transport(source=logo("grey", "white"), level=2, estimate=False)
    for options, cause in (
        ({"dark": "target"}, "dark is for pictures"),
        ({"dark": "logo", "target": TWO_SQUARES}, "source, target or both"),
        ({"domain": "picture"}, "needs a picture"),
    ):
        with pytest.raises(InputError, match=cause):
            transport(**options)


@pytest.mark.filterwarnings("ignore:the map")
def test_the_disc_has_one_diameter():
    record = transport(source="1 + 9x^8", onto="disc", level=1).record
    (percent,) = re.findall(r"([\d.]+)% of the target's diameter", " ".join(record["warnings"]))
    assert float(percent) == pytest.approx(100 * record["estimated_error"] / 2, abs=0.06)


@slow
@pytest.mark.filterwarnings("ignore:the map")
def test_tails_against_zeros_get_a_cure_that_works():
    beam = "exp(-40 (x - 0.5)^2)", "exp(-40 (y - 0.5)^2)"
    bars = "if(abs(x - 0.5) > 0.1, 1, 0)", "if(abs(y - 0.5) < 0.25, 1, 0)"
    known = maps.product(*beam, *bars)
    record = transport(**known.given, level=5).record
    assert abs(record["cost"] - known.cost) < record["cost_error"]
    assert "a smaller domain" in " ".join(record["warnings"])

    cut = (f"if(abs({z} - 0.5) < 0.24, {factor}, 0)" for z, factor in zip("xy", beam, strict=True))
    cured = transport(**known.given, domain={"rectangle": [[0.26] * 2, [0.74] * 2]}, onto="square")
    assert cured.record["cost"] == pytest.approx(maps.product(*cut, *bars).cost, rel=0.02)


@slow
def test_thin_gaussians_on_a_disc_and_on_two_ranks():
    code = """
import numpy as np
from mongeampere import transport
thin = "exp(-(x^2/1e-2 + y^2/1e-5))", "exp(-(x^2/1e-5 + y^2/1e-2))"
result = transport(source=thin[0], target=thin[1], domain="disc")
assert abs(result.record["cost"] / (0.1 - 1e-5**0.5) ** 2 - 1) < 2e-3
assert np.allclose(result.map([(0.05, 0.001)]), [0.05 / 1e3**0.5, 0.001 * 1e3**0.5], rtol=0.01)
"""
    run([*mpiexec(2), sys.executable, "-c", code])


def picture_of(shape, size):
    y, x = (np.mgrid[0:size, 0:size] + 0.5) / size
    return shape(x, y, 1 / size).astype(np.uint8)


def disc(x, y, _):
    return np.hypot(x - 0.3, y - 0.3) < 0.2


@pytest.mark.parametrize(
    ("target", "is_convex"),
    [
        (lambda: picture_of(disc, 64), True),
        (lambda: picture_of(lambda x, y, h: x + 2 * y < 1, 300), True),
        (lambda: picture_of(disc, 2500), True),
        (lambda: "max(0.04 - (x - 0.3)^2 - (y - 0.3)^2, 0)", True),
        (
            lambda: picture_of(
                lambda x, y, h: np.maximum(abs(x - 0.5), abs(y - 0.5)) > 0.5 - h, 64
            ),
            False,
        ),
        (lambda: picture_of(lambda x, y, h: np.minimum(x, y) < h, 64), False),
        (lambda: picture_of(lambda x, y, h: (y < h) & (abs(x - 0.5) > 0.5 - h), 64), False),
        (lambda: picture_of(lambda x, y, h: disc(x, y, h) | (x + y > 2 - 1.5 * h), 4200), False),
        (lambda: "(hypot(x - 0.3, y - 0.3) < 0.2) + 1e6 (hypot(x - 0.75, y - 0.75) < 2e-4)", False),
    ],
    ids=["disc", "triangle", "large", "formula", "frame", "L", "dots", "stray pixel", "island"],
)
def test_only_a_convex_support_is_replaced_by_its_hull(target, is_convex):
    density = Density("target", target(), make_domain("square").boundary)
    assert Support(density).is_convex == is_convex


@pytest.mark.parametrize("suffix", ["png", "tif", "pgm", "bmp", "plain"])
def test_dark_goes_by_the_formats_white(suffix, tmp_path):
    path = tmp_path / f"greys.{suffix}"
    if suffix == "plain":
        path = path.with_suffix(".pgm")
        path.write_text("P2\n2 1\n510\n200 400\n")
    else:
        Image.fromarray(np.uint8([[100, 200]])).save(path)
    darkness = read_raster(path).negative().values
    assert darkness[0, 0] / darkness[0, 1] == pytest.approx(155 / 55)
