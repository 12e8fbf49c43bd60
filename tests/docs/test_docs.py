"""The manual's code runs, and its links lead somewhere.

The README's shell commands need a bare system; scripts/test-install runs those.
"""

import doctest
import inspect
import re
import shlex
import sys
from decimal import Decimal
from pathlib import Path

import matplotlib.image
import pytest
from conftest import run

import mongeampere

ROOT = Path(__file__).parents[2]
PAGES = [
    ROOT / "README.md",
    ROOT / "benchmarks/README.md",
    *ROOT.glob("docs/*.md"),
    *ROOT.glob("results/reference/**/*.md"),
]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", page.read_text()), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for link in re.findall(r'(?:\]\(|src=")(?!https?:)([^)"]+)', BLOCK.sub("", page.read_text())):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists() and (not anchor or anchor in anchors(target)), link


@pytest.mark.parametrize(
    ("heading", "folder"),
    [
        ("A Dirichlet solve", ""),
        ("A transport solve", "optimal_transport"),
        ("A Snakemake job", "study"),
    ],
)
def test_each_step_through_the_code_is_where_the_manual_says(heading, folder):
    section = (ROOT / "docs/layout.md").read_text().split(f"## {heading}\n")[1].split("\n## ")[0]
    steps = re.findall(r"^\| \d+ \| `(\S+)` \| (.*?) \|", section, re.MULTILINE)
    assert len(steps) >= 8
    for file, names in steps:
        code = (ROOT / "src/mongeampere" / folder / file).read_text()
        for name in re.findall(r"\w+", names):
            assert re.search(rf"(def|class|rule) {name}\b", code), (file, name)


def test_the_gallery_shows_the_examples_as_they_are():
    scripts = [path.read_text() for path in ROOT.glob("examples/*.py")]
    blocks = BLOCK.findall((ROOT / "docs/gallery.md").read_text())
    shown = [code for kind, code in blocks if kind == "python"]
    assert len(shown) >= 6
    for code in shown:
        assert any(script.endswith(code) for script in scripts), code


@pytest.mark.slow
@pytest.mark.parametrize("name", mongeampere.__all__)
def test_the_example_of_each_public_name(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    public = getattr(mongeampere, name)
    names = vars(sys.modules[public.__module__])
    test = doctest.DocTestParser().get_doctest(inspect.getdoc(public), {**names}, name, None, 0)
    failed, tried = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(test)
    assert tried and not failed


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the length of label")
def test_the_loop_that_restarts_ends_where_an_unbroken_one_does(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    blocks = BLOCK.findall((ROOT / "docs/moving.md").read_text())
    exec(next(code for _, code in blocks if "load_mesh" in code), names := {})
    restarted, unbroken = names["u"], names["run"](range(4))
    assert restarted.dat.data_ro == pytest.approx(unbroken.dat.data_ro, abs=1e-4)


NUMBER = re.compile(r"(-?\d[\d,]*(?:\.\d+)?(?:e[+-]?\d+)?)")
SECONDS = re.compile(r"[\d.]+ s\b")


def assert_prints(printed, shown, mesh_is_adapted):
    """Compare all words, and all numbers but the time.

    A number must agree to two units of the last digit shown. Mmg's meshes differ between machines,
    and so then do the counts and the error estimates. A value still lies within its margin.
    """
    lines = (SECONDS.sub("some s", text).strip().splitlines() for text in (printed, shown))
    for line, shown_line in zip(*lines, strict=True):
        parts, shown_parts = NUMBER.split(line), NUMBER.split(shown_line)
        assert "0".join(parts[::2]).split() == "0".join(shown_parts[::2]).split()
        depends_on_mesh = mesh_is_adapted and not line.startswith(("u", "T", "cost", "min u", "["))
        for number, expected in zip(parts[1::2], shown_parts[1::2], strict=True):
            number, expected = (Decimal(each.replace(",", "")) for each in (number, expected))
            last_digit = Decimal(1).scaleb(expected.as_tuple().exponent)
            allowed = 0 if last_digit == 1 and not mesh_is_adapted else 2 * last_digit
            if depends_on_mesh:
                allowed = max(allowed, abs(expected) / 2)
            assert abs(number - expected) <= allowed, (line, shown_line)


def test_a_wrong_number_in_the_manual_is_noticed():
    shown = "time  0.6 s; 4 Newton steps\nu(0.5,0.5)  -0.1856 ± 0.0002"
    assert_prints(shown.replace("0.6 s", "12.3 s"), shown, False)
    for right, wrong in (("-0.1856", "-0.1866"), ("-0.1856", "0.1856"), ("4 N", "14 N")):
        for mesh_is_adapted in (False, True):
            with pytest.raises(AssertionError):
                assert_prints(shown.replace(right, wrong), shown, mesh_is_adapted)


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", ["README.md", "docs/tutorial.md", "docs/proofs.md", "docs/layout.md"]
)
def test_the_blocks_of_code(page, tmp_path, monkeypatch, capsys):
    """A block of text is what the one before it prints. A YAML block starts with its file name."""
    monkeypatch.chdir(tmp_path)
    names, printed, last, text = {}, "", "", (ROOT / page).read_text()
    for kind, code in BLOCK.findall(text):
        if kind == "python":
            exec(code, names)
            printed = capsys.readouterr().out
        elif kind == "yaml":
            Path(code.split()[1]).write_text(code)
        elif kind == "sh" and page != "README.md":
            for line in code.splitlines():
                words = shlex.split(line.removeprefix("scripts/env "), comments=True)
                printed = run([sys.executable, "-m", *words]).stdout
        elif kind == "text":
            assert_prints(
                printed, code, mesh_is_adapted=bool(re.search(r"tol\b|adapt|enclose|verify", last))
            )
        last = code
    pictures = [*tmp_path.glob("*.png")]
    assert pictures or page == "docs/layout.md"
    assert all(matplotlib.image.imread(path).std() > 0 for path in pictures)
