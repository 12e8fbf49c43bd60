"""The study: config → grid of cells → records → tables and figures → documents.

docs/study.md explains the config and the outputs, and how to add a rule.
"""

from mongeampere.study.session import Session

session = Session(workflow, config)
study = session.study


# The rules are in src/mongeampere/study/rules/.
include: session.rules / "common.smk"  # the functions that list a rule's inputs
include: session.rules / "solve.smk"  # batches of solves, and a record for each cell
include: session.rules / "tables.smk"  # records → data files and LaTeX tables
include: session.rules / "figures.smk"  # records → figures
include: session.rules / "documents.smk"  # all of those → the report and the papers


rule all:
    """Every data file, table and figure, with the two documents that show them."""
    default_target: True
    input:
        published_files,
        rules.html.output,
        rules.experiments.output,


rule adaptive:
    """The same, with adaptive beside uniform refinement."""
    input:
        rules.all.input,
        adaptive_files,


rule paper:
    """The same, and the PDFs that pdflatex makes of it."""
    input:
        rules.all.input,
        rules.experiments_pdf.output,
        rules.recomputed_paper.output.pdf if study.config.paper else [],


onstart:
    session.start()


onsuccess:
    session.finish()


onerror:
    session.explain_failure(log)
