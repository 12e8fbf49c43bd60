"""Tables, figures and the report. They are quick, and run in Snakemake's own process.

So they have no `benchmark`, which would measure all of Snakemake.
"""

from mongeampere.study.session import any_of
from mongeampere.study.stamps import ADAPTIVE, WHOLE_STUDY


wildcard_constraints:
    subject=any_of(study.subjects),


rule stamp:
    input:
        session.markers,
    output:
        paths.stamp("{key}"),
    localrule: True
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
    localrule: True
    run:
        session.publish(rule, wildcards, log)


use rule history as eps_table with:
    localrule: True
    output:
        paths.eps_table("{subject}"),
    log:
        paths.log("eps_table_{subject}"),


use rule history as surface with:
    localrule: True
    output:
        paths.figure("surf", "{subject}"),
    log:
        paths.log("surface_{subject}"),


use rule history as adaptive_history with:
    localrule: True
    input:
        paths.stamp("{subject}" + ADAPTIVE),
    output:
        paths.adaptive_data("{subject}"),
        paths.figure("adaptive", "{subject}"),
    log:
        paths.log("adaptive_{subject}"),


use rule history as stretched_table with:
    localrule: True
    input:
        paths.stamp("{subject}" + ADAPTIVE),
    output:
        paths.stretched_table("{subject}"),
        paths.figure("stretched", "{subject}"),
    log:
        paths.log("stretched_{subject}"),


rule rates:
    input:
        paths.stamp(WHOLE_STUDY),
    output:
        paths.rates,
    log:
        paths.log("rates"),
    localrule: True
    run:
        session.publish(rule, wildcards, log)


use rule rates as html with:
    localrule: True
    input:
        paths.stamp(WHOLE_STUDY),
        study.outputs(),
        session.adaptive_outputs,
    output:
        paths.report,
    log:
        paths.log("report"),
