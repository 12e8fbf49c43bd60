"""A grid with several degrees and formulas for ε, against what is known of its rates."""

import json

import numpy as np
import pandas as pd
import pytest
from conftest import reproduce, require_pgfplots

from mongeampere import Problem, solve

pytestmark = pytest.mark.slow
CONFIG = """
examples: [ex3]
finest: 5
eps: 0.001
eps_table: [2^-1, 2^-2, 2^-3, 2^-4, 2^-5, 2^-6, 2^-7]
problems:
  known: {u: exp((x^2 + y^2)/2), degree: [1, 2], eps: [0.001, h^2/4], finest: 4}
  unknown: {f: (1 + x^2 + y^2) exp(x^2 + y^2), g: exp((x^2 + y^2)/2), eps: [0.001, h]}
  kink: {f: 0, g: abs(x - 0.5)}
  smooth: {f: 1 + x^2 + y^2, g: 0, domain: disc, degree: 2, finest: 3, eps: h}
  exact: {u: x^2 + y^2 + x/3, degree: 2, finest: 2}
"""


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("grid")
    (folder / "config.yaml").write_text(CONFIG)
    reproduce(folder)
    return folder / "results"


@pytest.fixture(scope="module")
def rates(results):
    return pd.read_csv(results / "data/rates.csv", dtype={"eps_rule": str})


def eps_rates(results, name):
    return pd.read_csv(results / f"tables/epsconv_{name}.dat", sep=" ")["rate"]


@pytest.mark.parametrize("degree", [1, 2])
def test_the_rates_of_a_smooth_solution(rates, degree):
    rows = rates.query("example == 'known' and degree == @degree and eps_rule == 'h^2/4'")
    assert rows["eps"].to_list() == (rows["h"] ** 2 / 4).to_list()
    last = rows.iloc[-1]
    assert last["u_in_H2"] and last["unknowns"] == 3 * {1: 545, 2: 2113}[degree]
    found = last[["L2rate", "H1rate", "wrate", "Dwrate"]].to_list()
    assert found == pytest.approx([degree + 1, degree, degree + 1, degree], abs=0.15)


def test_the_errors_of_w_are_those_that_firedrake_integrates(rates):
    import firedrake as fd

    w = solve(Problem(u="exp((x^2 + y^2)/2)"), eps=0.001, level=3, degree=2).gradient
    x = fd.SpatialCoordinate(w.function_space().mesh())
    error = fd.grad(fd.exp(fd.dot(x, x) / 2)) - w
    norms = [fd.assemble(part**2 * fd.dx(degree=10)) ** 0.5 for part in (error, fd.grad(error))]
    row = rates.query("example == 'known' and degree == 2 and eps == 0.001 and level == 3")
    assert row[["werr", "Dwerr"]].iloc[0].to_list() == pytest.approx(norms, rel=1e-3)


def test_a_kink_has_no_error_of_dw(results, rates):
    rows = rates.query("example == 'ex3'")
    assert rows["werr"].notna().all() and rows["Dwerr"].isna().all() and not rows["u_in_H2"].any()
    assert "does not exist" in (results / "tables/gradient_ex3.tex").read_text()


@pytest.mark.parametrize("rule", ["0.001", "h"])
def test_rates_with_no_exact_solution_hold_up_to_the_finest_level(results, rates, rule):
    last = rates.query("example == 'unknown' and eps_rule == @rule").iloc[-1]
    assert last[["L2rate", "H1rate"]].to_list() == pytest.approx([2, 1], abs=0.05)
    assert "neighbouring" in (results / "tables/conv_unknown.tex").read_text()


def test_rates_in_eps_with_no_exact_solution(results):
    kink = eps_rates(results, "kink")
    assert kink.notna().sum() >= 2 and np.isnan(kink.iloc[-1])
    assert (kink - eps_rates(results, "ex3")).abs().max() < 0.2
    assert eps_rates(results, "smooth").isna().all()


def test_rounding_errors_give_no_rate(results, rates):
    rows = rates.query("example == 'exact'")
    assert rows["L2err"].max() > 0 and rows.filter(regex="rate$").isna().all(axis=None)
    assert eps_rates(results, "exact").isna().all()


def test_a_formula_takes_the_true_mesh_size_of_a_curved_domain(results, rates):
    rows = rates.query("example == 'smooth' and eps_rule == 'h'")
    assert rows["eps"].to_list() == pytest.approx(rows["h"].clip(upper=0.5).to_list(), rel=1e-12)
    assert json.loads((results / "settings/smooth.json").read_text())["eps"] == ["h"]


def test_only_a_grid_with_choices_is_compared(results):
    assert {path.stem for path in results.glob("tikz/compare_*")} == {
        "compare_known",
        "compare_unknown",
    }
    legend = (results / "tikz/compare_known.tex").read_text()
    assert r"degree 2, $\varepsilon=h^{2}/4$" in legend and "x=unknowns" in legend


def test_one_document_has_every_table_and_figure(results):
    document = (results / "experiments.tex").read_text()
    for path in [*results.glob("tikz/*.tex"), *results.glob("tables/*.tex")]:
        assert str(path.relative_to(results)) in document
    require_pgfplots()
    assert "experiments.pdf" in reproduce(results.parent, "paper").stdout
    assert (results / "experiments.pdf").read_bytes().startswith(b"%PDF")
