"""What the rules share: the functions that say which files a job needs.

The wildcard `problem` is a problem's name, followed by its degree if it has several, as in
ex1_degree2. The wildcard `eps` is a number, or a formula in h that is spelt like h-pow-2.
"""

from mongeampere.study import eps_rules
from mongeampere.study.session import any_of

RESULTS = study.paths.root
SETTINGS = RESULTS / "settings/{problem}.json"


wildcard_constraints:
    problem=any_of(study.subjects),
    eps=r"[^/_]+",


def subject_of(wildcards):
    return study.subjects[wildcards.problem]


def eps_rule_of(wildcards):
    """The entry of the config's `eps` that a file's name stands for."""
    return session.eps_rule_named(subject_of(wildcards), wildcards.eps)


def records_of(cells):
    return [str(study.paths.record(cell.name)) for cell in dict.fromkeys(cells)]


def outputs_of(rule, **wildcards):
    return [str(pattern).format(**wildcards) for pattern in rule.output]


# Records


def records_of_one_series(wildcards):
    """For one entry of `eps`, on every level."""
    return records_of(subject_of(wildcards).series[eps_rule_of(wildcards)])


def records_of_all_series(wildcards):
    """For each entry of `eps`, on every level."""
    return records_of(subject_of(wildcards).series_cells)


def records_of_eps_table(wildcards):
    return records_of(subject_of(wildcards).table_cells)


def record_of_surface(wildcards):
    return records_of([subject_of(wildcards).surface_cell])


def records_of_all_degrees(wildcards):
    subjects = study.problems[wildcards.name]
    return records_of(cell for subject in subjects for cell in subject.series_cells)


def record_of_adaptive_solve(wildcards):
    return records_of([session.adaptive_cell(subject_of(wildcards))])


def records_of_stretched_table(wildcards):
    return records_of(study.stretched_cells(subject_of(wildcards)))


def all_records(wildcards):
    return records_of(study.cells)


# Published files


def histories_of(subject):
    """The data files of a problem's series."""
    return [
        file
        for rule in subject.series
        for file in outputs_of(rules.history, problem=subject.name, eps=eps_rules.file_name(rule))
    ]


def histories_of_all_degrees(wildcards):
    return [file for subject in study.problems[wildcards.name] for file in histories_of(subject)]


def settings_of_all_degrees(wildcards):
    return expand(SETTINGS, problem=[subject.name for subject in study.problems[wildcards.name]])


def files_of(subject):
    """What is published for one problem at one degree. Add a rule of your own here."""
    wanted = [rules.convergence_table, rules.convergence_figure]
    if subject.has_exact_solution:
        wanted.append(rules.gradient_table)
    if subject.table_eps:
        wanted.append(rules.eps_table)
    if subject.has_surface:
        wanted.append(rules.surface)
    files = [file for rule in wanted for file in outputs_of(rule, problem=subject.name)]
    return histories_of(subject) + files


def adaptive_files(wildcards):
    """What the target `adaptive` adds."""
    files = []
    for name, subject in study.subjects.items():
        if subject.has_exact_solution:
            files += outputs_of(rules.adaptive_history, problem=name)
        if study.stretched_cells(subject):
            files += outputs_of(rules.stretched_table, problem=name)
    return files


def published_files(wildcards):
    """Every data file, table and figure."""
    files = outputs_of(rules.rates)
    for subject in study.subjects.values():
        files += files_of(subject)
    for name in study.compared_problems:
        files += outputs_of(rules.comparison, name=name)
    if session.plan.with_adaptive:
        files += adaptive_files(wildcards)
    return session.note_published(files)
