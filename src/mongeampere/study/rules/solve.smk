"""From the config to records.

Snakemake runs a job if one of its inputs is newer than its output. But a record is also out of date
if its problem or the solver has changed, which its fingerprint tells and no date does. A job that
is due for such a reason gets the input NOW, a file that each run writes anew. Any other job has the
same input marked `ancient`, so that its date does not count.
"""

import shlex

from mongeampere.study import settings as resolved

NOW = session.now


def now_if(is_due):
    return NOW if is_due else ancient(NOW)


# Settings: a change in one of these files makes the tables and figures that depend on it again.


rule settings:
    """A problem and its grid, as the config files and the command line have set them."""
    input:
        lambda wildcards: now_if(resolved.of_subject(session.plan, subject_of(wildcards)).is_new),
    output:
        SETTINGS,
    localrule: True
    run:
        with session.errors_in_one_line():
            resolved.of_subject(session.plan, subject_of(wildcards)).write()


rule study_settings:
    """The settings that concern the whole study, such as the list of its problems."""
    input:
        lambda wildcards: now_if(resolved.of_study(session.plan).is_new),
    output:
        RESULTS / "settings.json",
    localrule: True
    run:
        with session.errors_in_one_line():
            resolved.of_study(session.plan).write()


# Solves. One job for each cell would import Firedrake and build the meshes each time, so a job
# solves a batch of cells. It writes each record as soon as that is known.


def now_if_a_cell_is_due(wildcards):
    return now_if(session.has_due_cells(wildcards.batch))


def memory(wildcards, attempt):
    return session.plan.batch(wildcards.batch).requested_mb(attempt)


def minutes(wildcards, attempt):
    return session.plan.batch(wildcards.batch).requested_minutes(attempt)


def longest_first(wildcards):
    """So that no core waits for a long job at the end."""
    return round(session.plan.batch(wildcards.batch).seconds)


def ranks(wildcards):
    return session.plan.batch(wildcards.batch).ranks


def memory_of_a_rank(wildcards, attempt):
    return max(memory(wildcards, attempt) // ranks(wildcards), 1)


# With -P, a script in the working folder cannot take the place of a module.
# In a module, a shell command does not see this file's variables.
WORKER = shlex.join([session.python, "-P", "-m", "mongeampere.study.worker", str(study.paths.plan)])
WORKER = WORKER.replace("{", "{{").replace("}", "}}") + " {wildcards.batch:q}"
# The SLURM plugin hides the node list but not the job's number, and mpiexec stops at that.
WITHOUT_HALF_AN_ALLOCATION = "printenv SLURM_NODELIST >/dev/null || unset SLURM_JOBID; "


rule solve:
    """Solve those cells of a batch that are due, on one rank."""
    input:
        now_if_a_cell_is_due,
    output:
        touch(RESULTS / ".work/{batch}.solved"),
    wildcard_constraints:
        batch=r"[^/]+_(ranks1_part\d+|level\d+|adaptive|stretched)",
    priority: longest_first
    resources:
        mem_mb=memory,
        mem_mb_per_cpu=None,  # or a site's default for it would override mem_mb
        runtime=minutes,
    log:
        RESULTS / "logs/{batch}.log",
    benchmark:
        RESULTS / "benchmarks/{batch}.tsv"
    shell:
        WORKER + " >{log:q} 2>&1"


rule solve_mpi:
    """The same for a batch of large cells, on several ranks of a cluster."""
    input:
        now_if_a_cell_is_due,
    output:
        touch(RESULTS / ".work/{batch}.solved"),
    wildcard_constraints:
        batch=r"[^/]+_ranks(?!1_)\d+_part\d+",
    priority: longest_first
    resources:
        mpi="mpiexec",
        tasks=ranks,
        mem_mb_per_cpu=memory_of_a_rank,
        runtime=minutes,
    log:
        RESULTS / "logs/{batch}.log",
    benchmark:
        RESULTS / "benchmarks/{batch}.tsv"
    shell:
        WITHOUT_HALF_AN_ALLOCATION + "{resources.mpi} -n {resources.tasks} " + WORKER + " {resources.tasks} >{log:q} 2>&1"


# Records. They cannot be the outputs of their batch, since Snakemake deletes all outputs of a job
# that fails. So these rules have no command: each waits for its batch, and then for its file.


def batch_of(cell_name):
    """The batch that makes a record. One that is current does not wait for it."""
    cell = session.cell_named(cell_name)
    marker = study.paths.marker(session.plan.batch_of(cell))
    if session.needs_solving(cell):
        return marker
    return ancient(marker) if marker.exists() else []


rule record:
    """The result of one cell of the grid."""
    input:
        lambda w: batch_of(f"{w.problem}_eps{w.eps}_level{w.level}"),
    output:
        update(RESULTS / "solves/{problem}_eps{eps}_level{level}.json"),
    wildcard_constraints:
        problem=r"[^/]+",
        level=r"\d+",
    localrule: True


rule adaptive_record:
    """The result of a solve on meshes that adapt to the solution."""
    input:
        lambda w: batch_of(f"{w.problem}_eps{w.eps}_{w.mesh}"),
    output:
        update(RESULTS / "solves/{problem}_eps{eps}_{mesh}.json"),
    wildcard_constraints:
        problem=r"[^/]+",
        mesh="adaptive|stretched",
    localrule: True
