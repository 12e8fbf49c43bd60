"""The study's pieces that need no solve."""

import ast
import io
import itertools
import math
import re
import tokenize
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from mongeampere import InputError
from mongeampere.cli.reproduce import take_config_files
from mongeampere.study import batches, eps_rules, fingerprints, progress, session
from mongeampere.study.config import Config, load_config
from mongeampere.study.fingerprints import fingerprint
from mongeampere.study.grid import Cell, Study
from mongeampere.study.publish import errata, paper, rates, verdicts


def study(**keys):
    return Study(load_config([], keys))


def test_the_shipped_config_is_policy_iteration_grid():
    shipped = Study(load_config([Path(__file__).parents[2] / "config.yaml"], {"finest": 10}))
    assert shipped.config == Config(finest=10)
    cells = shipped.cells
    assert len(cells) == 12 * 11 + 44 and sum(cell.level == 10 for cell in cells) == 34


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"finset": 3}, "unknown key 'finset'; did you mean 'finest'"),
        ({"finest": -1}, "finest: the level must be a whole number"),
        ({"eps": ["0.7"]}, r"eps must lie in \(0, 1/2\]"),
        ({"eps": ["0", "1"]}, "decimal comma"),
        ({"eps": []}, "eps is empty"),
        ({"eps": ["h x"]}, "may depend on h alone"),
        ({"eps_table": ["h"]}, "eps_table"),
        ({"degree": [1, 4]}, "degree must be a whole number from 1 to 3"),
        ({"degree": [1, 2], "problems": {"ex1_degree2": {"u": "x^2"}}}, "is taken"),
        ({"eps_table": "1/0"}, "eps_table"),
        ({"examples": ["ex7"]}, "unknown example 'ex7'"),
        ({"examples": []}, "nothing to solve"),
        ({"problems": {"a": {"f": "-1", "g": "0"}}}, "problems: a: f is negative"),
        ({"problems": {"a": {"u": "x^2", "degre": "2"}}}, "did you mean 'degree'"),
        ({"problems": {"a&b": {"u": "x^2"}, "a%b": {"u": "y^2"}}}, "is taken"),
    ],
)
def test_bad_config(keys, message):
    with pytest.raises(InputError, match=message):
        study(**keys)


def test_spellings_of_one_eps_are_one_cell():
    assert study(EPS=["2^-10", "1/1024", "1e-3", 0.001]).config.eps == [2**-10, 0.001]
    with pytest.raises(InputError, match=r"ex1_eps0\.001_level3"):
        study().cell_named("ex1_eps1e-3_level3")


def test_spellings_of_one_formula_are_one_series():
    made = study(eps=["h^2/4", "h² / 4", "H**2/4", "√h", "sqrt(h)", "1/8"], finest=3)
    assert [*map(eps_rules.file_name, made.config.eps)] == ["h-pow-2-over-4", "sqrt-h", "0.125"]
    series = made.subjects["ex1"].series
    assert [cell.eps for cell in series["h^2/4"]] == [2**-2, 2**-4, 2**-6, 2**-8]
    assert [cell.eps for cell in series["sqrt(h)"]] == pytest.approx([0.5, 0.5, 0.5, 8**-0.5])


def test_different_formulas_have_different_file_names():
    rules = study(eps=["h/(2 + h)", "h/2 + h", "(h/2) + h", "h^(1/2)", "h^1/2"]).config.eps
    names = set(map(eps_rules.file_name, rules))
    assert len(names) == 5 and all(re.fullmatch(r"[a-z\d.-]+", name) for name in names)


def test_a_formula_that_is_not_positive_on_some_level_is_refused():
    with pytest.raises(InputError, match=r"h-0\.2 is -0\.075 at h = 0\.125"):
        assert study(eps="h - 0.2").cells


def test_a_problem_has_its_own_eps_and_degrees():
    own = {"u": "x^2 + y^2", "eps": ["h", "0.1"], "degree": [2, 3]}
    made = study(examples="ex1", problems={"a": own})
    assert list(made.subjects) == ["ex1", "a_degree2", "a_degree3"]
    assert list(made.subjects["a_degree3"].series) == ["h", 0.1]
    assert made.compared_problems == ["a"]


def test_a_fingerprint_is_that_of_the_last_release():
    """Or `keep_older_records` would keep nothing."""
    assert fingerprint(study(), Cell("ex1", 0.1, 2))["inputs"] == "0b3ef372149a6ff2"
    assert (
        fingerprint(study(degree=[1, 2]), Cell("ex1_degree1", 0.1, 2))["inputs"]
        == "0b3ef372149a6ff2"
    )


def test_an_empty_config_file_gets_a_word(tmp_path):
    (tmp_path / "empty.yaml").write_text("# finest: 3\n")
    with pytest.warns(UserWarning, match="empty.yaml has no settings"):
        assert load_config([tmp_path / "empty.yaml"], {}) == Config()


def test_a_record_after_a_config_file_is_a_target():
    record = "results/solves/ex1_eps0.1_level1.json"
    rest, files = take_config_files(["--configfile", "a.yaml", "b.json", record])
    assert rest == [record] and files == [Path("a.yaml"), Path("b.json")]


def test_fingerprints_follow_what_the_numbers_depend_on():
    def prints(problem=(), **keys):
        made = study(problems={"a": {"f": "1 + x", "g": "0", **dict(problem)}}, **keys)
        return [fingerprint(made, Cell(name, 0.1, 2)) for name in ("a", "ex1")]

    own, example = prints()
    for harmless in (prints({"f": "1+x", "title": "T"}), prints(finest=3, eps=[0.2], max_ranks=2)):
        assert harmless == [own, example]
    for change in ({"f": "1 + y"}, {"degree": 2}, {"domain": "disc"}, {"newton_tol": 1e-6}):
        assert prints(change)[0] != own and prints(change)[1] == example
    assert prints(degree=2)[1] != example != prints(newton_tol=1e-6)[1]


def test_the_fingerprint_finds_the_files_that_a_solve_runs():
    package = Path(fingerprints.__file__).parents[1]
    names = {path.relative_to(package).as_posix() for path in fingerprints.numerical_files()}
    imported_late = "formula/parser.py"
    assert {"base/parallel.py", "scheme/maximiser.c", "scheme/forms.py", imported_late} <= names
    without_effect = ("cli", "study/publish", "optimal_transport", "moving", "enclosure", "proof")
    assert not [name for name in names if name.startswith(without_effect)]


@pytest.mark.parametrize("on_cluster", [False, True])
def test_batches_hold_each_cell_once(on_cluster):
    made = Study(Config(finest=11, eps=[0.1, 0.01, 0.001, "h"]))
    jobs = [job for job in batches.make_batches(made, on_cluster) if not job.cells[0].is_adaptive]
    cells = made.cells
    assert sorted(cell.name for job in jobs for cell in job.cells) == sorted(c.name for c in cells)
    assert len(jobs) < len(cells) / 4
    assert (max(job.ranks for job in jobs) > 1) == on_cluster
    for job in jobs:
        needed = max(batches.memory_mb(made, cell, job.ranks) for cell in job.cells)
        assert job.requested_mb(2) > 1.9 * job.requested_mb(1) >= 1.9 * needed


def test_two_jobs_of_the_paper_fit_in_14_gb():
    jobs = batches.make_batches(Study(Config(finest=10)), on_cluster=False)
    assert 2 * max(job.requested_mb(1) for job in jobs) < session._USABLE_MEMORY * 14e3


def test_time_left_follows_the_pace_of_the_run():
    cells = [Cell("ex1", eps, 9) for eps in (0.1, 0.2, 0.3, 0.4)]
    assert progress.line(study(), cells, cells[1:], 120, 2).endswith(
        "after 2 min; about 6 min left"
    )


def test_rates_of_a_power_law():
    h = pd.Series([1, 0.5, 0.2, 0.1])
    assert rates.observed_rates(3 * h**1.5, h)[1:].to_list() == pytest.approx([1.5] * 3)
    assert rates.fitted_rate(3 * h**1.5, h) == pytest.approx(1.5)
    assert rates.observed_rates(0 * h, h).isna().all()


@pytest.mark.parametrize("order", [-0.5, 0.3, 1, 4])
def test_rates_from_differences_need_no_limit_and_no_even_steps(order):
    sizes = pd.Series([1, 0.5, 0.2, 0.1, 0.001])
    differences = (7 + 3 * sizes**order).diff().abs()
    found = rates.rates_from_differences(differences, sizes)
    assert found[:2].isna().all() and found[2:].to_list() == pytest.approx([order] * 3)


def test_errata():
    assert errata.ex4_misprint() == pytest.approx([math.pi**2 / 4] * 2)
    assert [errata.ex3_bound(2.0**-k) for k in (1, 2, 4)] == pytest.approx(
        [0.3376, 0.2123, 0.0958], abs=1e-4
    )
    table = errata.table1_rates()
    assert list(table.index[~table["consistent"]]) == [2**-7, 2**-8, 2**-9]


@pytest.mark.parametrize(
    ("errors", "verdict"),
    [
        ({8: 1, 9: 1.0835e-1}, verdicts.AGREES),
        ({8: 1, 9: 1.09e-1}, verdicts.DIFFERS),
        ({6: 1.2e-1, 7: 1.083e-1}, verdicts.NOT_REACHED),
        ({6: 1.085e-1, 7: 1.084e-1}, verdicts.AGREES),
        ({6: 0.2, 7: 0.2}, verdicts.DIFFERS),
        ({}, verdicts.NOT_REACHED),
    ],
)
def test_verdicts_on_a_table_entry(errors, verdict):
    printed = paper.table("ex4").iloc[0]
    assert verdicts.compare_error(pd.Series(errors, dtype=float), printed, 9).verdict == verdict


@pytest.mark.parametrize(
    ("finest", "rate", "verdict"),
    [(10, 1, verdicts.AGREES), (10, 0.7, verdicts.DIFFERS), (3, 1, verdicts.NOT_REACHED)],
)
def test_verdicts_on_a_rate(finest, rate, verdict):
    h = 0.5 ** np.arange(finest + 1)
    columns = {"example": "ex1", "eps": 0.1, "degree": 1, "level": range(finest + 1), "h": h}
    rows = pd.DataFrame({**columns, "Linferr": h, "L2err": h, "H1err": h**rate})
    assert next(c for c in verdicts.claims(rows) if c.statement.startswith("H¹")).verdict == verdict


def test_a_fingerprint_drops_the_prose_of_each_source_file_and_nothing_else():
    for path in Path(fingerprints.__file__).parents[1].rglob("*.py"):
        text = path.read_text()
        docstrings = {
            node.body[0].lineno
            for node in ast.walk(ast.parse(text))
            if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef | ast.AsyncFunctionDef)
            and ast.get_docstring(node)
        }
        # The prose is cut out of the text, since tokens spell f-strings anew from Python 3.12 on.
        lines = io.StringIO(text).readlines()
        starts = [0, *itertools.accumulate(map(len, lines))]
        code = text
        for token in reversed(list(tokenize.generate_tokens(io.StringIO(text).readline))):
            is_docstring = token.type == tokenize.STRING and token.start[0] in docstrings
            if is_docstring or token.type == tokenize.COMMENT:
                first, last = (starts[row - 1] + column for row, column in (token.start, token.end))
                code = code[:first] + code[last:]
        assert "".join(fingerprints._without_comments(path).split()) == "".join(code.split()), path
