"""Tables, figures and the report. They are quick, and run in Snakemake's own process."""

from mongeampere.study.session import any_of
from mongeampere.study.stamps import ADAPTIVE, WHOLE_STUDY


localrules:
    stamp,
    history,
    eps_table,
    surface,
    adaptive_history,
    stretched_table,
    rates,
    html,


wildcard_constraints:
    subject=any_of(study.subjects),


rule stamp:
    input:
        lambda wildcards: session.plan.markers(wildcards.key),
    output:
        paths.stamp("{key}"),
    run:
        session.write_stamp(wildcards.key)


rule history:
    input:
        paths.stamp("{subject}"),
    output:
        [paths.history("{subject}", eps) for eps in study.config.eps],
        paths.figure("conv", "{subject}"),
    log:
        paths.log("history_{subject}"),
    benchmark:
        paths.benchmark("history_{subject}")
    run:
        session.publish(rule, wildcards, log)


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
        paths.stamp("{subject}" + ADAPTIVE),
    output:
        paths.adaptive_data("{subject}"),
        paths.figure("adaptive", "{subject}"),
    log:
        paths.log("adaptive_{subject}"),
    benchmark:
        paths.benchmark("adaptive_{subject}")


use rule history as stretched_table with:
    input:
        paths.stamp("{subject}" + ADAPTIVE),
    output:
        paths.stretched_table("{subject}"),
        paths.figure("stretched", "{subject}"),
    log:
        paths.log("stretched_{subject}"),
    benchmark:
        paths.benchmark("stretched_{subject}")


rule rates:
    input:
        paths.stamp(WHOLE_STUDY),
    output:
        paths.rates,
    log:
        paths.log("rates"),
    benchmark:
        paths.benchmark("rates")
    run:
        session.publish(rule, wildcards, log)


use rule rates as html with:
    input:
        paths.stamp(WHOLE_STUDY),
        study.outputs(),
        lambda _: study.adaptive_outputs() if session.plan.study.run.with_adaptive else [],
    output:
        paths.report,
    log:
        paths.log("report"),
    benchmark:
        paths.benchmark("report")
