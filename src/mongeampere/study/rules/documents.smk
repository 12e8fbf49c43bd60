"""Documents. Each rule calls the function of its name in publish/steps.py."""


rule html:
    """The report, which sets our numbers beside the paper's."""
    input:
        files=published_files,
        settings=rules.study_settings.output,
    output:
        html=RESULTS / "report.html",
    log:
        RESULTS / "logs/report.log",
    localrule: True
    run:
        with session.publishing(input, log) as publish:
            publish.html(study, input.files, output)


rule experiments:
    """A LaTeX document with all tables and figures. Writing it needs no TeX."""
    input:
        files=published_files,
        settings=rules.study_settings.output,
    output:
        tex=RESULTS / "experiments.tex",
    log:
        RESULTS / "logs/experiments.log",
    localrule: True
    run:
        with session.publishing(input, log) as publish:
            publish.experiments(study, input.files, output)


rule experiments_pdf:
    """That document, compiled."""
    input:
        tex=lambda wildcards: session.needing_tex(rules.experiments.output.tex),
        files=published_files,
    output:
        pdf=RESULTS / "experiments.pdf",
    log:
        RESULTS / "logs/experiments_pdf.log",
    localrule: True
    run:
        with session.publishing(input, log) as publish:
            publish.experiments_pdf(input.tex, output)


rule recomputed_paper:
    """A copy of the authors' source with our data, our two tables and our surface."""
    input:
        unpack(lambda wildcards: session.inputs_of_paper()),
        settings=rules.study_settings.output,
    output:
        tex=RESULTS / "paper/recomputed.tex",
        pdf=RESULTS / "paper/recomputed.pdf",
    log:
        RESULTS / "logs/recomputed_paper.log",
    localrule: True
    run:
        with session.publishing(input, log) as publish:
            publish.recomputed_paper(study, output)
