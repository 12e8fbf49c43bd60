"""The manual's code runs, and its links lead somewhere.

The README's shell commands need a bare system; scripts/test-install runs those.
"""

import doctest
import inspect
import re
import shlex
import sys
from pathlib import Path

import matplotlib.image
import pytest
from conftest import run

import mongeampere

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("results/reference/**/*.md")]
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


def numbers_masked(text):
    return [re.sub(r"\d[\d.,e+-]*", "0", line).split() for line in text.strip().splitlines()]


@pytest.mark.slow
@pytest.mark.parametrize("page", ["README.md", "docs/tutorial.md", "docs/proofs.md"])
def test_the_blocks_of_code(page, tmp_path, monkeypatch, capsys):
    """A block of text is what the one before it prints. A YAML block starts with its file name."""
    monkeypatch.chdir(tmp_path)
    names, printed, text = {}, "", (ROOT / page).read_text()
    for kind, code in BLOCK.findall(text):
        if kind == "python":
            exec(code, names)
            printed = capsys.readouterr().out
        elif kind == "yaml":
            Path(code.split()[1]).write_text(code)
        elif kind == "sh" and page != "README.md":
            for line in code.splitlines():
                printed = run([sys.executable, "-m", *shlex.split(line, comments=True)]).stdout
        elif kind == "text":
            assert numbers_masked(printed) == numbers_masked(code)
    pictures = [*tmp_path.glob("*.png")]
    assert pictures and all(matplotlib.image.imread(path).std() > 0 for path in pictures)
