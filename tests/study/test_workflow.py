"""Small runs of the real workflow."""

import io
import re
import shlex
import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from conftest import MONGEAMPERE, reproduce, require_pgfplots, run, stamps

from mongeampere import Problem, solve
from mongeampere.study.config import Config
from mongeampere.study.publish.errata import ex3_bound

CHECKOUT = Path(__file__).parents[2]
TITLE = r"50% a_b & <i>c</i> $x$ \input{no} é ε 日 część Þak"
CONFIG = f"""
Finest: 3
examples: [ex3]
eps: [1e-1, 1/1000]
eps_table: [2^-1, 2^-2, 2^-3]
adaptive_vertices: 200
stretched_table: {{ex3: 2}}
problems:
  "roof & $(touch hacked)":
    title: '{TITLE}'
    domain: {{polygon: [[0, 0], [2, 0], [1, 1.5]]}}
    f: 1 + x^2
    g: 0
    finest: 5
"""
ROOF = "roof-touch-hacked"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("a study")
    (folder / "mine.yaml").write_text(CONFIG, encoding="utf-16", newline="\r\n")
    done = reproduce(folder, "adaptive", "--configfile", "mine.yaml")
    (folder / "printed").write_text(done.stderr + done.stdout)
    return folder


def test_a_run_prints_little_and_ends_with_verdicts_and_report(folder):
    *progress, verdicts, report = (folder / "printed").read_text().splitlines()
    progress = [line for line in progress if "missing from font" not in line]
    assert 2 <= len(progress) <= 6 and all("solves done" in line for line in progress)
    assert progress[0].endswith("left")
    html = (folder / "results/report.html").read_text()
    compared = html.partition('id="errata"')[0]
    counts = [compared.count(f'<td class="{word}"') for word in ("agrees", "differs")]
    counts.append(int(re.search(r"<summary>(\d+) more", html)[1]))
    assert list(map(int, re.findall(r"\d+", verdicts))) == counts
    assert report.endswith(str(folder / "results/report.html"))
    assert "localrule html" in min(folder.glob(".snakemake/log/*")).read_text()


@pytest.mark.slow
def test_a_terminal_gets_a_bar(tmp_path):
    command = shlex.join([*MONGEAMPERE, "reproduce", "results/solves/ex1_eps0.5_level0.json"])
    screen = run(["script", "-qec", f"stty cols 90 rows 9; {command}", "/dev/null"], cwd=tmp_path)
    assert re.search(r" 0%\| +\| 0 of 1 solves .* left", screen.stdout)
    assert re.search(r"100%\|.+\| 1 of 1 solves", screen.stdout)


def test_help_is_our_own_and_names_every_config_key(tmp_path):
    lines = reproduce(tmp_path, "--help").stdout.splitlines()
    assert len(lines) < 45 and any("--snakemake-help" in line for line in lines)
    assert set(Config.model_fields) <= {line.split()[0] for line in lines if line}
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_mistakes_in_the_command_are_named(tmp_path):
    assert "--finest" in reproduce(tmp_path, "--finest=3", status=2).stderr
    assert "nonesuch" in reproduce(tmp_path, "nonesuch", status=1).stderr
    assert "names no solve" in reproduce(tmp_path, "results/solves/ex1.json", status=2).stderr


def test_data_files_hold_what_solve_gives(folder):
    history = pd.read_csv(folder / "results/data/convhist_ex3_epsi0.001.dat", sep=" ")
    assert list(history) == ["hinv", "Linferr", "L2err", "H1err"]
    assert history["hinv"].to_list() == [1, 2, 4, 8]
    record = solve(Problem.example("ex3"), eps=0.001, level=3).record
    assert history.iloc[-1, 1:].to_list() == pytest.approx(
        [record[key] for key in history.columns[1:]]
    )
    table = pd.read_csv(folder / "results/tables/epsconv_ex3.dat", sep=" ")
    assert list(table) == ["eps", "Linferr_coarse", "Linferr_fine", "rate"]
    assert table["rate"].isna().to_list() == [True, False, False]
    adaptive = pd.read_csv(folder / "results/data/adaptive_ex3.dat", sep=" ")
    assert adaptive["vertices"].max() <= 200 and adaptive["seconds"].is_monotonic_increasing
    stretched = pd.read_csv(folder / "results/tables/stretched_ex3.dat", sep=" ")
    assert list(stretched) == ["eps", "vertices", "superr", "mesh_error", "rate"]
    assert stretched["vertices"].max() <= 200
    harmonic = stretched.iloc[0]  # at ε = 1/2 the bound is the error
    assert abs(harmonic["superr"] - ex3_bound(0.5)) < harmonic["mesh_error"] < 0.02


def test_errors_against_the_finest_level(folder):
    rates = pd.read_csv(folder / "results/data/rates.csv").query(
        f"example == '{ROOF}' and eps == 0.1"
    )
    assert set(rates["errors_against"]) == {"finest level (5)"}
    assert rates["H1err"].isna().to_list() == [False] * 5 + [True]
    assert set(rates["rates_from"]) == {"differences between neighbouring levels"}
    assert rates["H1rate"].iloc[5] == pytest.approx(
        np.log2(rates["H1diff"].iloc[4] / rates["H1diff"].iloc[5])
    )
    assert rates["H1rate"].iloc[5] == pytest.approx(1, abs=0.25)
    problem = Problem(f="1 + x^2", g=0, domain={"polygon": [[0, 0], [2, 0], [1, 1.5]]})
    coarse, fine = (solve(problem, eps=0.1, level=level).probe([(1, 0.5)])[0] for level in (0, 5))
    assert rates["Linferr"].iloc[0] == pytest.approx(abs(coarse - fine))


def test_report_is_one_file_and_titles_stay_text(folder):
    report = (folder / "results/report.html").read_text()
    assert "50% a_b &amp; &lt;i&gt;" in report and "<i>c" not in report
    assert "0.2123" in report and report.count("not reached at this resolution") == 1
    assert "<table" not in re.sub("(?s)<details.*?</details>", "", report).partition("<img")[0]
    assert report.count("<img") == report.count('src="data:image/png') == 6
    assert not list(folder.rglob("hacked"))


@pytest.mark.parametrize(
    ("name", "figure", "table"),
    [("ex3", "conv", "epsconv"), (ROOF, "conv", "epsconv"), ("ex3", "stretched", "stretched")],
)
def test_pdflatex_compiles_figures_and_tables(folder, tmp_path, name, figure, table):
    require_pgfplots()
    shutil.copy(folder / f"results/figures/{figure}_{name}.tex", tmp_path / "figure.tex")
    shutil.copy(folder / f"results/tables/{table}_{name}.tex", tmp_path / "table.tex")
    shutil.copy(folder / f"results/data/convhist_{name}_epsi0.1.dat", tmp_path / "history.dat")
    (tmp_path / "paper.tex").write_text(
        r"\documentclass{article}\usepackage{pgfplots}\begin{document}\input{table}"
        r"\begin{tikzpicture}\begin{loglogaxis}\addplot table[x=hinv, y=L2err]{history.dat};"
        r"\end{loglogaxis}\end{tikzpicture}\end{document}"
    )
    for document in ("figure", "paper"):
        done = run(
            ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", document], cwd=tmp_path
        )
        assert "(1 page" in done.stdout


def test_a_bare_figure_finds_its_data_from_any_document(folder, tmp_path):
    require_pgfplots()
    shutil.copytree(folder / "results", tmp_path / "a study")
    picture = (tmp_path / "a study/tikz/conv_ex3.tex").read_text()
    assert "convhist_ex3_epsi0.1.dat" in picture and "title" not in picture
    (tmp_path / "paper.tex").write_text(
        r"\documentclass{article}\usepackage{pgfplots}\begin{document}"
        r"\centering\input{a study/tikz/conv_ex3}\par\input{a study/tables/conv_ex3}\end{document}"
    )
    said = run(["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "paper"], cwd=tmp_path)
    assert "Overfull" not in said.stdout


def test_snakemake_knows_each_record_and_what_is_made_of_it(folder):
    listing = reproduce(folder, "--configfile", "mine.yaml", "--detailed-summary").stdout
    files = pd.read_csv(io.StringIO(listing[listing.index("output_file") :]), sep="\t", index_col=0)
    records = {f"results/solves/{name}" for name in stamps(folder / "results")}
    assert records == set(files.index[files["rule"].isin(["record", "adaptive_record"])])
    inputs = files.loc["results/data/convhist_ex3_epsi0.1.dat", "input-file(s)"].split(",")
    assert sorted(inputs)[1:] == [f"results/solves/ex3_eps0.1_level{k}.json" for k in range(4)]
    assert set(files["plan"]) == {"no update"}


def test_a_second_run_does_nothing(folder):
    before = stamps(folder / "results", "[dfrst]*/*")
    assert "report.html" in reproduce(folder, "--configfile", "mine.yaml").stdout
    assert "Nothing to be" in reproduce(folder, "--configfile", "mine.yaml", "--verbose").stderr
    assert stamps(folder / "results", "[dfrst]*/*") == before


@pytest.mark.slow
def test_a_bad_config_stops_plain_snakemake_with_one_message(tmp_path):
    command = [sys.executable, "-m", "snakemake", "-s", CHECKOUT / "Snakefile", "--config"]
    for setting, message in (("finset=3", "did you mean 'finest'"), ("finest=14", "GB of memory")):
        done = run([*command, setting], cwd=tmp_path, status=2)
        assert message in done.stderr.splitlines()[-1] and "Traceback" not in done.stderr
    assert not (tmp_path / "results").exists()


@pytest.mark.slow
def test_a_wheel_runs_the_study_and_one_cell_by_name(tmp_path):
    pip = [sys.executable, "-m", "pip"]
    run(
        [
            *pip,
            "install",
            "--no-deps",
            "--no-build-isolation",
            "--target",
            tmp_path / "site",
            CHECKOUT,
        ]
    )
    empty, cell = tmp_path / "empty", "results/solves/ex2_eps0.25_level2.json"
    empty.mkdir()
    done = reproduce(empty, cell, "--verbose", PYTHONPATH=tmp_path / "site")
    assert str(tmp_path / "site/mongeampere/workflow") in done.stderr
    assert list(stamps(empty / "results")) == [Path(cell).name]


def test_config_words_are_read_as_typed(tmp_path):
    words = ["--config", "results=2024_01", "examples=ex2", "eps=[0.1]", "finest=1", "-n"]
    assert "2024_01/report.html" in (done := reproduce(tmp_path, *words)).stdout + done.stderr
    for word, cure in (("problems.bowl.f=2", "--configfile"), ("finest", "KEY=VALUE")):
        (message,) = reproduce(tmp_path, "--config", word, "-n", status=2).stderr.splitlines()
        assert cure in message


def test_only_solves_are_benchmarked(folder):
    assert all(
        "_ranks" in p.name or p.stem.endswith(("adaptive", "stretched"))
        for p in (folder / "results/benchmarks").iterdir()
    )


@pytest.mark.slow
@pytest.mark.parametrize("rename", ["", "as study_*"])
def test_the_study_as_a_module_of_another_workflow(tmp_path, rename):
    (tmp_path / "config.yaml").write_text("not_ours: 1")
    (tmp_path / "Snakefile").write_text(
        f"""
configfile: "config.yaml"
module study:
    snakefile: {str(CHECKOUT / "Snakefile")!r}
    config: {{"finest": 1, "examples": ["ex2"], "eps": [0.1], "results": "out"}}
use rule * from study {rename}
rule mine:
    input: "out/report.html"
    output: touch("{{job}}.done")
onsuccess:
    print("their own hook")
"""
    )
    command = [sys.executable, "-m", "snakemake", "--cores=2", "a.done"]
    assert "their own hook" in run(command, cwd=tmp_path).stdout
    assert sorted(stamps(tmp_path / "out")) == [f"ex2_eps0.1_level{k}.json" for k in (0, 1)]
    assert "Nothing to be done" in run(command, cwd=tmp_path).stderr


@pytest.mark.slow
def test_a_module_whose_records_are_asked_for_after_a_checkpoint(tmp_path):
    (tmp_path / "Snakefile").write_text(
        f"""
module study:
    snakefile: {str(CHECKOUT / "Snakefile")!r}
    config: {{"finest": 1, "examples": ["ex2"], "eps": [0.1], "results": "out"}}
use rule * from study as study_*
checkpoint choose:
    output: "level"
    shell: "echo 1 >{{output}}"
def chosen(wildcards):
    level = int(open(checkpoints.choose.get().output[0]).read())
    return f"out/solves/ex2_eps0.1_level{{level}}.json"
rule mine:
    input: chosen
    output: "copy.json"
    shell: "cp {{input}} {{output}}"
"""
    )
    (tmp_path / "out/solves").mkdir(parents=True)
    (tmp_path / "out/solves/ex2_eps0.1_level1.json").write_text("from other settings")
    run([sys.executable, "-m", "snakemake", "--cores=1", "copy.json"], cwd=tmp_path)
    assert '"level": 1' in (tmp_path / "copy.json").read_text()
