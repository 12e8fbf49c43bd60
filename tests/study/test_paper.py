"""The target `paper`, on a small document that has the places which the authors' source has."""

import shutil

import pytest
from conftest import reproduce, require_pgfplots

from mongeampere import InputError
from mongeampere.study.config import load_config
from mongeampere.study.grid import Study
from mongeampere.study.publish import latex
from mongeampere.study.typesetting import pdflatex
from mongeampere.study.typesetting.source import Source

SOURCE = r"""\documentclass{article}
\usepackage[latin1]{inputenc}\usepackage{pgfplots}
% \begin{document} and convhist_ex1_epsi0.3.dat in a comment count for nothing.
\begin{document}
Caf\'e or café, at 100\% \cite{known}. \input{more}
\begin{tikzpicture}\begin{loglogaxis}
\addplot table[x=hinv,y=L2err]{convhist_ex3_epsi0.1.dat};
\end{loglogaxis}\end{tikzpicture}
\begin{figure}\includegraphics[width=4cm]
  { }\caption{A graph.\label{f:surf3}}\end{figure}
\begin{table}\begin{tabular}{c} printed \end{tabular}\caption{\label{t:epsconv_ex3}}\end{table}
\begin{table}\begin{tabular}{c} printed \end{tabular}\caption{\label{t:epsconv_ex4}}\end{table}
\bibliographystyle{plain}\bibliography{books.bib}
\end{document}
"""
GRID = {"examples": ["ex3", "ex4"], "finest": 1, "eps": 0.1, "eps_table": [0.5, 0.25]}


def write_source(folder, text=SOURCE):
    folder.mkdir(exist_ok=True)
    (folder / "more.tex").write_text("More words.")
    (folder / "main.tex").write_text(text, encoding="latin-1", newline="\r\n")
    return folder / "main.tex"


@pytest.mark.parametrize(
    ("old", "keys", "message"),
    [
        ("t:epsconv_ex4", {}, "is not the source .* no table with the label t:epsconv_ex4"),
        (r"\includegraphics", {}, "no figure with the label f:surf3"),
        ("convhist", {}, "no plot of a file"),
        ("", {"examples": "ex3"}, "needs ex4 at degree 1"),
        ("", {"degree": 2}, "needs ex3 at degree 1"),
        ("", {"eps": "h"}, r"ex3 at ε = 0\.1; add that"),
        ("", {"eps_table": []}, "two ε-tables"),
        ("", {"paper": "nowhere.tex"}, "cannot read"),
    ],
)
def test_a_source_or_a_grid_that_will_not_do(tmp_path, old, keys, message):
    path = write_source(tmp_path, SOURCE.replace(old, "") if old else SOURCE)
    with pytest.raises(InputError, match=message):
        Source(Study(load_config([], {**GRID, "paper": str(path), **keys})))


def test_a_missing_package_is_named(tmp_path):
    require_pgfplots()
    tex = write_source(tmp_path, SOURCE.replace("{pgfplots}", "{nonesuch}"))
    with pytest.raises(InputError, match=r"the TeX package with nonesuch\.sty is missing; install"):
        pdflatex.compile_document(tex, tex.with_suffix(".pdf"))


@pytest.mark.slow
def test_every_letter_of_a_title_compiles(tmp_path):
    require_pgfplots()
    letters = "\n".join(latex.text(f"a{chr(code)}b") for code in range(0x2200))
    assert "?" not in latex.text("część Þak Łódź Ærø ðe şğı αβ")
    tex = tmp_path / "letters.tex"
    tex.write_text(
        rf"\documentclass{{article}}\usepackage{{amssymb}}\begin{{document}}{letters}\end{{document}}"
    )
    pdflatex.compile_document(tex, tex.with_suffix(".pdf"))
    assert tex.with_suffix(".pdf").exists()


@pytest.mark.slow
def test_the_copy_has_our_results_and_says_so(tmp_path):
    require_pgfplots()
    source = write_source(tmp_path / "their: files")
    original = source.read_bytes()
    config = {**GRID, "paper": "their: files/main.tex"}
    (tmp_path / "config.yaml").write_text("".join(f"{k}: {v!r}\n" for k, v in config.items()))
    assert "books.bib is missing" in reproduce(tmp_path, "paper").stderr

    folder = tmp_path / "results/paper"
    copy = (folder / "recomputed.tex").read_text(encoding="latin-1")
    assert "printed" not in copy and "Recomputed with mongeampere" in copy and "café" in copy
    for ours in ("data/convhist_ex3_epsi0.1.dat", "tables/epsconv_ex4.tex", "figures/surf_ex3.pdf"):
        name = ours.partition("/")[2]
        assert name in copy and (folder / name).read_bytes() == (folder.parent / ours).read_bytes()
    assert source.read_bytes() == original and len(list(source.parent.iterdir())) == 2

    (source.parent / "books.bib").write_text("@misc{known, title={A Title}, year=2000}")
    done = reproduce(tmp_path, "paper")
    assert "warning" not in done.stderr and "recomputed.pdf" in done.stdout
    assert "A title" in (folder / "recomputed.bbl").read_text()


@pytest.mark.slow
def test_without_tex_nothing_is_solved(tmp_path):
    for program in ("bash", "which"):
        (tmp_path / program).symlink_to(shutil.which(program))
    said = reproduce(tmp_path, "paper", PATH=tmp_path, status=2).stderr
    assert "needs pdflatex" in said and not (tmp_path / "results").exists()
