"""What goes wrong on a cluster, and what must survive it."""

import contextlib
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path
from zipfile import ZipFile

import psutil
import pytest
from conftest import MONGEAMPERE, reproduce, run, stamps, start, tables, wait_for

import mongeampere

pytestmark = pytest.mark.slow
CONFIG = "finest: 4\nexamples: [ex2]\neps: [0.1, 0.01, 0.001]\neps_table: []\n"
RECORD = "results/solves/ex2_eps0.1_level1.json"
CHECKOUT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("undisturbed")
    (folder / "config.yaml").write_text(CONFIG)
    reproduce(folder)
    return folder


@pytest.fixture
def folder(undisturbed, tmp_path):
    return Path(shutil.copytree(undisturbed, tmp_path / "with space"))


def contents(results):
    """A record holds its time to the nanosecond, so one that is solved again differs."""
    return {path.name: path.read_text() for path in results.glob("solves/*.json")}


def changed(before, folder):
    return {name for name, date in stamps(folder / "results").items() if before.get(name) != date}


def test_sigkill_at_several_moments_and_a_live_run(undisturbed, tmp_path):
    (tmp_path / "config.yaml").write_text(CONFIG)
    results, kept = tmp_path / "results", {}
    moments = [
        (lambda: (results / ".work/plan.json").exists(), os.killpg),
        (lambda: len(stamps(results)) >= 3, os.killpg),
        (lambda: len(stamps(results)) > len(kept), os.kill),  # its solve job lives on
        (lambda: list(results.glob("data/conv*")), os.killpg),
    ]
    for reached, kill in moments:
        process = start(tmp_path)
        try:
            wait_for(reached)
            if len(kept) == 0 and stamps(results):
                os.killpg(process.pid, signal.SIGSTOP)
                assert "another run is at work" in reproduce(tmp_path, status=2).stderr
        finally:
            kill(process.pid, signal.SIGKILL)
            process.wait()
        assert kept.items() <= contents(results).items()
        kept = contents(results)
    reproduce(tmp_path)
    assert contents(results) == kept and len(kept) == 15
    assert tables(results) == tables(undisturbed / "results")


def test_damaged_records_are_recomputed_and_new_cells_added(folder, undisturbed):
    solves = folder / "results/solves"
    before = stamps(folder / "results")
    (solves / "ex2_eps0.1_level1.json").write_text("")
    truncated = solves / "ex2_eps0.01_level4.json"
    truncated.write_text(truncated.read_text()[:200])
    shutil.copy(solves / "ex2_eps0.1_level2.json", solves / "ex2_eps0.1_level3.json")
    said = reproduce(folder, "--config", "finest=5", "eps=[0.1, 0.01, 1/4]").stderr.splitlines()[0]
    assert "3 stored records" in said and "2 damaged" in said and "1 made for another" in said
    assert changed(before, folder) == {
        *(f"ex2_eps{cell}.json" for cell in ("0.1_level1", "0.01_level4", "0.1_level3")),
        *(f"ex2_eps{eps}_level5.json" for eps in (0.1, 0.01)),
        *(f"ex2_eps0.25_level{level}.json" for level in range(6)),
    }
    for eps in (0.1, 0.01):
        name = f"convhist_ex2_epsi{eps}.dat"
        assert tables(folder / "results")[name].startswith(tables(undisturbed / "results")[name])


def test_tables_follow_the_config_without_snakemakes_notes(folder):
    shutil.rmtree(folder / ".snakemake")
    before = stamps(folder / "results")
    reproduce(folder, "--config", "finest=2")
    assert not changed(before, folder)
    assert tables(folder / "results")["convhist_ex2_epsi0.1.dat"].count("\n") == 4


def test_one_failed_solve_stops_no_other(folder):
    # ε = 1/2 is linear and takes two steps; the smaller ε takes more than it is allowed.
    problem = "{hard: {f: 0, g: x*y, finest: 2, solver_parameters: {snes_max_it: 2}}}"
    done = reproduce(folder, "--config", "eps=[0.001, 0.5]", f"problems={problem}", status=1)
    results = folder / "results"
    assert "hard_eps0.001_level2: Newton did not converge" in done.stderr
    assert "see results/logs/hard_ranks1_part1.log" in done.stderr
    assert "hard_eps0.5_level2.json" in stamps(
        results
    ) and "hard_eps0.001_level2.json" not in stamps(results)
    assert "convhist_ex2_epsi0.5.dat" in tables(results)
    assert not any("hard" in name + text for name, text in tables(results).items())


def test_numerical_code_reruns_solves_and_plot_style_does_not(folder, tmp_path):
    package = Path(shutil.copytree(Path(mongeampere.__file__).parent, tmp_path / "src/mongeampere"))
    shutil.copy(CHECKOUT / "Snakefile", tmp_path)
    shutil.copytree(CHECKOUT / "profiles", tmp_path / "profiles")
    before, figure = stamps(folder / "results"), folder / "results/figures/conv_ex2.png"
    image = figure.read_bytes()

    def edit(name, old, new):
        text = (package / name).read_text()
        assert old in text
        (package / name).write_text(text.replace(old, new))

    edit("study/publish/plots.py", "0072B2", "00AA00")
    edit("newton/strategy.py", "# Far from", "# A long way from")
    reproduce(folder, PYTHONPATH=package.parent)
    assert not changed(before, folder) and figure.read_bytes() != image

    report, notice = folder / "results/report.html", "15 made by another version of the code"
    edit("scheme/constants.py", "delta(eps)) / 2", "delta(eps)) / 3")
    assert notice in reproduce(folder, "--dry-run", PYTHONPATH=package.parent).stderr
    reproduce(folder, "--config", "keep_older_records=true", PYTHONPATH=package.parent)
    assert not changed(before, folder) and "15 were made by another version" in report.read_text()
    assert notice in reproduce(folder, PYTHONPATH=package.parent).stderr
    assert changed(before, folder) == set(before) and "another version" not in report.read_text()


def test_records_become_tables_without_firedrake(undisturbed, tmp_path):
    shutil.copytree(undisturbed / "results/solves", tmp_path / "results/solves")
    shutil.copy(undisturbed / "config.yaml", tmp_path)
    path = tmp_path / "results/solves/ex2_eps0.1_level0.json"
    record = json.loads(path.read_text())
    record["fingerprint"]["code"] = "another version"
    path.write_text(json.dumps(record))
    (tmp_path / "site").mkdir()
    hide = "import sys; sys.modules.update(dict.fromkeys(['firedrake', 'petsc4py', 'mpi4py']))"
    (tmp_path / "site/sitecustomize.py").write_text(hide)
    reproduce(tmp_path, PYTHONPATH=tmp_path / "site")
    assert tables(tmp_path / "results") == tables(undisturbed / "results")
    assert "1 was made by another version" in (tmp_path / "results/report.html").read_text()


def test_cold_cache_and_a_home_that_cannot_be_written(tmp_path):
    # Root may write anywhere, except below a file.
    (tmp_path / "file").touch()
    (tmp_path / "t m p").mkdir()
    (tmp_path / "config.yaml").write_text("finest: 1\nexamples: [ex1, ex2]\neps: 0.1")
    home = tmp_path / "file" / "home"
    unset = dict.fromkeys(["XDG_CACHE_HOME", "FIREDRAKE_CACHE_DIR"], "")
    reproduce(tmp_path, "--cores", 2, HOME=home, TMPDIR=tmp_path / "t m p", **unset)
    assert len(stamps(tmp_path / "results")) == 4
    assert list((tmp_path / "t m p").glob("**/kernels/*/pyop2/*/*.so"))


def test_the_study_imports_no_firedrake():
    script = "import sys, mongeampere.study.session, mongeampere.study.publish.steps\n"
    run([sys.executable, "-c", script + "assert 'firedrake' not in sys.modules"])


@pytest.mark.parametrize(
    ("flags", "printed"),
    [
        (f"{RECORD} --summary --config degree=2", RECORD),
        (f"{RECORD} --forceall --dag", "digraph"),
        ("--dry-run --forceall --config finest=5", "rule solve:"),
        ("--list-rules", "eps_table"),
        ("--summary", "report.html"),
        ("--snakemake-help", "--rerun-triggers"),
    ],
)
def test_reporting_flags_print_and_change_no_file(folder, flags, printed):
    before = stamps(folder / "results", "**/*")
    done = reproduce(folder, *flags.split())
    assert printed in done.stdout + done.stderr
    assert stamps(folder / "results", "**/*") == before


def test_a_table_that_cannot_be_written_gets_one_message(folder):
    (folder / "results/data/rates.csv").unlink()
    script = """
import sys
from mongeampere import SolveError, cli
from mongeampere.study.publish import steps
def full(*_): raise SolveError("no room")
steps.write_text = full
sys.exit(cli.main(["reproduce", "results/data/rates.csv"]))
"""
    said = run([sys.executable, "-c", script], folder, status=1).stderr
    assert "error: no room" in said and "Traceback" not in said
    assert "no room" in (folder / "results/logs/rates.log").read_text()


def test_one_file_as_the_target_is_brought_up_to_date(folder):
    table = folder / "results/data/convhist_ex2_epsi0.1.dat"
    (folder / "results/solves/ex2_eps0.1_level4.json").unlink()
    table.write_text("out of date")
    reproduce(folder, table.relative_to(folder))
    assert table.read_text().count("\n") == 6


def test_a_table_as_the_target_solves_only_its_own_cells(folder):
    before = stamps(folder / "results")
    reproduce(folder, folder / "results/data/convhist_ex2_epsi0.1.dat", "--config", "finest=5")
    assert changed(before, folder) == {"ex2_eps0.1_level5.json"}


def test_a_config_that_is_changed_back_gets_its_tables_back(folder, undisturbed):
    reproduce(folder, "results/tables/conv_ex2.tex", "--config", "finest=1")
    assert tables(folder / "results") != tables(undisturbed / "results")
    reproduce(folder)
    assert tables(folder / "results") == tables(undisturbed / "results")


def test_files_of_an_earlier_config_are_named_and_no_degree_is_solved_twice(folder):
    results, before = folder / "results", contents(folder / "results")
    said = reproduce(folder, "--config", "degree=[1, 2]", "eps=0.1", "finest=2").stderr
    assert "out of date" in said and "data/convhist_ex2_epsi0.01.dat" in said
    listed = (results / "out_of_date.txt").read_text().splitlines()[1:]
    assert "figures/conv_ex2.pdf" in listed and not [name for name in listed if "degree" in name]
    assert contents(results)["ex2_degree1_eps0.1_level2.json"] == before["ex2_eps0.1_level2.json"]


def test_records_of_the_last_release_give_errors_but_no_rates(tmp_path):
    config = ["--config", "examples=[]", "problems={a: {f: 1, g: 0}}", "finest=2", "eps_table=[]"]
    reproduce(tmp_path, "data/rates.csv", *config, "results=.")
    for path in tmp_path.glob("solves/*.json"):
        record = json.loads(path.read_text())
        record["fingerprint"]["code"] = "the last release"
        kept = {key: record[key] for key in record.keys() - {"differences", "newton_error"}}
        path.write_text(json.dumps(kept))
    reproduce(tmp_path, *config, "results=.", "keep_older_records=true")
    assert "give no rates" in (tmp_path / "tables/conv_a.tex").read_text()
    assert "convhist_a_epsi0.1.dat" in (tmp_path / "tikz/conv_a.tex").read_text()


def test_dates_in_the_future(folder, undisturbed):
    results = folder / "results"

    def move_to_tomorrow(pattern):
        for path in results.glob(pattern):
            os.utime(path, (time.time() + 86_400,) * 2)

    move_to_tomorrow("solves/*")
    (results / "figures/conv_ex2.png").unlink()
    before = contents(results)
    reproduce(folder)
    assert (results / "figures/conv_ex2.png").exists() and contents(results) == before
    move_to_tomorrow("**/*")
    reproduce(folder, "--forceall")
    assert not before.items() & contents(results).items()
    move_to_tomorrow("**/*")
    reproduce(folder, "--config", "degree=2")
    assert tables(results).keys() == tables(undisturbed / "results").keys()
    assert not tables(results).items() & tables(undisturbed / "results").items()


def test_a_record_that_snakemake_has_deleted_is_not_solved_again(folder):
    results, before = folder / "results", contents(folder / "results")
    (folder / RECORD).rename(results / ".work/finished" / Path(RECORD).name)
    reproduce(folder)
    assert contents(results) == before and not list(results.glob(".work/finished/*"))


@pytest.mark.parametrize(
    ("options", "cause"), [("ro", "in which you may write"), ("size=160k", "free some space")]
)
def test_a_folder_that_is_read_only_or_full_gets_one_line(tmp_path, options, cause):
    private = ["unshare", "--mount"] + (["--map-root-user"] if os.getuid() else [])
    mount = f'mount -t tmpfs -o {options} tmpfs "$0" && cd "$0"'
    if subprocess.call([*private, "sh", "-c", mount, tmp_path]):
        pytest.skip("cannot mount a file system here")
    command = [*MONGEAMPERE, "reproduce", "--config", "examples=ex2", "finest=2"]
    said = run([*private, "sh", "-c", f'{mount} && "$@"', tmp_path, *command], status=1).stderr
    assert cause in said and all(line.startswith("mongeampere: ") for line in said.splitlines())


def test_snakemakes_own_report_shows_the_figures(folder):
    reproduce(folder, "--report", "snakemake.zip")
    assert any("conv_ex2.png" in name for name in ZipFile(folder / "snakemake.zip").namelist())


def test_ctrl_c_ends_the_solves_and_costs_no_record(folder):
    record = folder / "results/solves/ex2_eps0.1_level9.json"
    record.write_text("from other settings")
    process = start(folder, record.relative_to(folder))
    log = folder / "results/logs/ex2_eps0.1_level9.log"
    wait_for(lambda: log.exists() and "level" in log.read_text())
    jobs = psutil.Process(process.pid).children(recursive=True)
    process.send_signal(signal.SIGINT)
    assert process.wait() == 130 and "interrupted" in (folder / "run.out").read_text()
    wait_for(lambda: not any(map(is_at_work, jobs)))
    assert record.read_text() == "from other settings"


SIGTERM_WHILE_THE_SCHEDULER_HOLDS_ITS_LOCK = """
import signal, sys
from snakemake.scheduling.job_scheduler import JobScheduler
from mongeampere import cli

finish_jobs = JobScheduler._finish_jobs

def signalled(scheduler):
    assert scheduler._lock.locked()
    signal.raise_signal(signal.SIGTERM)
    finish_jobs(scheduler)

JobScheduler._finish_jobs = signalled
sys.exit(cli.main(["reproduce"]))
"""


def test_sigterm_ends_a_run_whatever_the_scheduler_is_doing(folder):
    (folder / RECORD).unlink()
    done = run([sys.executable, "-c", SIGTERM_WHILE_THE_SCHEDULER_HOLDS_ITS_LOCK], folder, status=1)
    assert "AssertionError" not in done.stderr
    reproduce(folder)
    assert (folder / RECORD).exists()


def is_at_work(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
