"""The study: config → grid of cells → records → tables, figures and report."""

from mongeampere.study.session import Session

session = Session(workflow)
study, paths = session.study, session.study.paths


include: session.rules / "solve.smk"
include: session.rules / "publish.smk"


rule all:
    default_target: True
    input:
        study.outputs(),
        paths.report,


rule adaptive:
    input:
        rules.all.input,
        study.adaptive_outputs(),
