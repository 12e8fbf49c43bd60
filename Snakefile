"""The study: config → grid of cells → records → tables, figures and report."""

from mongeampere.study.session import Session

session = Session(workflow)
study, paths = session.study, session.study.paths


include: session.rules / "solve.smk"
include: session.rules / "publish.smk"


rule all:
    default_target: True
    input:
        session.markers(),
        paths.outputs(study),
        paths.report,


rule adaptive:
    input:
        rules.all.input,
        session.markers(adaptive=True),
        paths.adaptive_outputs(study),


onstart:
    session.start()


onsuccess:
    session.finish()


onerror:
    session.explain_failure(log)
