"""Data files and LaTeX tables. Each rule calls the function of its name in publish/steps.py.

They are quick, and run in Snakemake's own process.
"""


rule history:
    """One problem on every level, for one entry of `eps`."""
    input:
        records=records_of_one_series,
        settings=SETTINGS,
    output:
        errors=RESULTS / "data/convhist_{problem}_epsi{eps}.dat",
        rates=RESULTS / "data/rates_{problem}_epsi{eps}.dat",
    log:
        RESULTS / "logs/history_{problem}_epsi{eps}.log",
    localrule: True
    run:
        with session.publishing(input, log) as publish:
            publish.history(study, subject_of(wildcards), eps_rule_of(wildcards), output)


rule convergence_table:
    """h, unknowns, the errors of u_h with their rates, and Newton steps."""
    input:
        records=records_of_all_series,
        settings=SETTINGS,
    output:
        tex=report(RESULTS / "tables/conv_{problem}.tex", category="Tables"),
    log:
        RESULTS / "logs/convergence_table_{problem}.log",
    localrule: True
    run:
        with session.publishing(input, log) as publish:
            publish.convergence_table(study, subject_of(wildcards), output)


rule gradient_table:
    """The errors of w_h and Dw_h with their rates, for a problem whose u is known."""
    input:
        records=records_of_all_series,
        settings=SETTINGS,
    output:
        tex=report(RESULTS / "tables/gradient_{problem}.tex", category="Tables"),
    log:
        RESULTS / "logs/gradient_table_{problem}.log",
    localrule: True
    run:
        with session.publishing(input, log) as publish:
            publish.gradient_table(study, subject_of(wildcards), output)


rule eps_table:
    """The error against ε on the two finest levels, as in the paper's tables."""
    input:
        records=records_of_eps_table,
        settings=SETTINGS,
    output:
        dat=RESULTS / "tables/epsconv_{problem}.dat",
        tex=report(RESULTS / "tables/epsconv_{problem}.tex", category="Tables"),
    log:
        RESULTS / "logs/eps_table_{problem}.log",
    localrule: True
    run:
        with session.publishing(input, log) as publish:
            publish.eps_table(study, subject_of(wildcards), output)


rule rates:
    """Every cell of the grid in one table."""
    input:
        records=all_records,
        settings=expand(SETTINGS, problem=study.subjects),
        study_settings=rules.study_settings.output,
    output:
        csv=report(RESULTS / "data/rates.csv", category="Tables"),
    log:
        RESULTS / "logs/rates.log",
    localrule: True
    run:
        with session.publishing(input, log) as publish:
            publish.rates(study, output)
