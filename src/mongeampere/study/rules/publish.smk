"""Tables, figures and the report. They are quick, and run where Snakemake does."""

from mongeampere.study.session import any_of

PUBLISH = (
    "{session.python:q} -m mongeampere.study.publish {paths.plan:q} {rule} {wildcards:q} "
    "2>&1 | tee {log:q} >&2"
)


localrules:
    history,
    eps_table,
    surface,
    adaptive_history,
    rates,
    html,


wildcard_constraints:
    subject=any_of(study.subjects),


rule history:
    input:
        lambda wildcards: session.markers(wildcards.subject),
        lambda wildcards: session.stamps(wildcards.subject),
    output:
        [paths.history("{subject}", eps) for eps in study.config.eps],
        paths.figure("conv", "{subject}"),
    log:
        paths.log("history_{subject}"),
    benchmark:
        paths.benchmark("history_{subject}")
    shell:
        PUBLISH


use rule history as eps_table with:
    output:
        paths.eps_table("{subject}"),
    log:
        paths.log("eps_table_{subject}"),
    benchmark:
        paths.benchmark("eps_table_{subject}")


use rule history as surface with:
    output:
        paths.figure("surf", "{subject}"),
    log:
        paths.log("surface_{subject}"),
    benchmark:
        paths.benchmark("surface_{subject}")


use rule history as adaptive_history with:
    input:
        lambda wildcards: session.markers(wildcards.subject, adaptive=True),
        lambda wildcards: session.stamps(wildcards.subject),
    output:
        paths.adaptive_data("{subject}"),
        paths.figure("adaptive", "{subject}"),
    log:
        paths.log("adaptive_{subject}"),
    benchmark:
        paths.benchmark("adaptive_{subject}")


rule rates:
    input:
        session.markers(),
        session.stamps(),
    output:
        paths.rates,
    log:
        paths.log("rates"),
    benchmark:
        paths.benchmark("rates")
    shell:
        PUBLISH


use rule rates as html with:
    input:
        session.stamps(),
        paths.outputs(study),
        paths.adaptive_outputs(study) if study.with_adaptive else [],
    output:
        paths.report,
    log:
        paths.log("report"),
    benchmark:
        paths.benchmark("report")
