"""Figures. Each rule calls the function of its name in publish/steps.py.

A figure comes as a PNG and a PDF from matplotlib, and as a bare tikzpicture that reads data files.
"""


rule convergence_figure:
    """The errors against 1/h, for each entry of `eps`."""
    input:
        records=records_of_all_series,
        data=lambda wildcards: histories_of(subject_of(wildcards)),
        settings=SETTINGS,
    output:
        png=report(RESULTS / "figures/conv_{problem}.png", category="Figures"),
        pdf=RESULTS / "figures/conv_{problem}.pdf",
        tex=RESULTS / "figures/conv_{problem}.tex",
        tikz=RESULTS / "tikz/conv_{problem}.tex",
    log:
        RESULTS / "logs/history_{problem}.log",
    localrule: True
    run:
        with session.publishing(input, log) as publish:
            publish.convergence_figure(study, subject_of(wildcards), output)


rule comparison:
    """The errors against the unknowns, for each of a problem's degrees and entries of `eps`."""
    input:
        records=records_of_all_degrees,
        data=histories_of_all_degrees,
        settings=settings_of_all_degrees,
    output:
        png=report(RESULTS / "figures/compare_{name}.png", category="Figures"),
        pdf=RESULTS / "figures/compare_{name}.pdf",
        tex=RESULTS / "figures/compare_{name}.tex",
        tikz=RESULTS / "tikz/compare_{name}.tex",
    wildcard_constraints:
        name=any_of(study.problems),
    log:
        RESULTS / "logs/comparison_{name}.log",
    localrule: True
    run:
        with session.publishing(input, log) as publish:
            publish.comparison(study, study.problems[wildcards.name], output)


rule surface:
    """The graph of u_h."""
    input:
        records=record_of_surface,
        settings=SETTINGS,
    output:
        dat=RESULTS / "data/surf_{problem}.dat",
        png=report(RESULTS / "figures/surf_{problem}.png", category="Figures"),
        pdf=RESULTS / "figures/surf_{problem}.pdf",
        tikz=RESULTS / "tikz/surf_{problem}.tex",
    log:
        RESULTS / "logs/surface_{problem}.log",
    localrule: True
    run:
        with session.publishing(input, log) as publish:
            publish.surface(study, subject_of(wildcards), output)


rule adaptive_history:
    """Adaptive beside uniform refinement."""
    input:
        records=record_of_adaptive_solve,
        settings=SETTINGS,
    output:
        adaptive=RESULTS / "data/adaptive_{problem}.dat",
        uniform=RESULTS / "data/uniform_{problem}.dat",
        png=report(RESULTS / "figures/adaptive_{problem}.png", category="Figures"),
        pdf=RESULTS / "figures/adaptive_{problem}.pdf",
        tikz=RESULTS / "tikz/adaptive_{problem}.tex",
    log:
        RESULTS / "logs/adaptive_{problem}.log",
    localrule: True
    run:
        with session.publishing(input, log) as publish:
            publish.adaptive_history(study, subject_of(wildcards), output)


rule stretched_table:
    """The ε-table continued on stretched meshes, with its figure."""
    input:
        records=records_of_stretched_table,
        settings=SETTINGS,
    output:
        dat=RESULTS / "tables/stretched_{problem}.dat",
        table=report(RESULTS / "tables/stretched_{problem}.tex", category="Tables"),
        png=report(RESULTS / "figures/stretched_{problem}.png", category="Figures"),
        pdf=RESULTS / "figures/stretched_{problem}.pdf",
        tex=RESULTS / "figures/stretched_{problem}.tex",
        tikz=RESULTS / "tikz/stretched_{problem}.tex",
    log:
        RESULTS / "logs/stretched_{problem}.log",
    localrule: True
    run:
        with session.publishing(input, log) as publish:
            publish.stretched_table(study, subject_of(wildcards), output)
