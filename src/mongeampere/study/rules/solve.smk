"""Solves. plan.py explains why a batch's output is a marker and not its records."""

import shlex


def memory(wildcards, attempt):
    return session.job(wildcards.job).requested_mb(attempt)


def minutes(wildcards, attempt):
    return session.job(wildcards.job).requested_minutes(attempt)


def longest_first(wildcards):
    """So that no core waits for a long job at the end."""
    return round(session.job(wildcards.job).seconds)


def ranks(wildcards):
    return session.job(wildcards.job).ranks


# With -P, a script in the working folder cannot take the place of a module.
# In a module, a shell command does not see this file's variables.
WORKER = shlex.join([session.python, "-P", "-m", "mongeampere.study.worker", str(paths.plan)])
WORKER = WORKER.replace("{", "{{").replace("}", "}}") + " {wildcards.job:q}"
# The SLURM plugin hides the node list but not the job's number, and mpiexec stops at that.
WITHOUT_HALF_AN_ALLOCATION = "printenv SLURM_NODELIST >/dev/null || unset SLURM_JOBID; "


rule solve:
    input:
        session.no_input,
    output:
        touch(paths.marker("{job}")),
    wildcard_constraints:
        job=r"[^/]+_(ranks1_part\d+|adaptive|stretched)",
    priority: longest_first
    resources:
        mem_mb=memory,
        runtime=minutes,
    log:
        paths.log("{job}"),
    benchmark:
        paths.benchmark("{job}")
    shell:
        WORKER + " >{log:q} 2>&1"


rule solve_mpi:
    input:
        session.no_input,
    output:
        touch(paths.marker("{job}")),
    wildcard_constraints:
        job=r"[^/]+_ranks(?!1_)\d+_part\d+",
    priority: longest_first
    resources:
        mpi="mpiexec",
        tasks=ranks,
        mem_mb_per_cpu=lambda wildcards, attempt: memory(wildcards, attempt) // ranks(wildcards),
        runtime=minutes,
    log:
        paths.log("{job}"),
    benchmark:
        paths.benchmark("{job}")
    shell:
        WITHOUT_HALF_AN_ALLOCATION + "{resources.mpi} -n {resources.tasks} " + WORKER + " {resources.tasks} >{log:q} 2>&1"


use rule solve as solve_by_name with:
    output:
        update(str(paths.record("{job}"))),  # or it would be deleted before there is a new one
    wildcard_constraints:
        job="[^/]+",
