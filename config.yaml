# The study. docs/study.md explains every key; `--config KEY=VALUE` overrides one.

finest: 7 # levels 0 to finest, with h = 2^-level; the paper goes to 10
results: results

examples: [ex1, ex2, ex3, ex4] # [] runs your own problems alone

# Convergence in h: every problem on every level. An entry may be a formula, such as h^2/4.
eps: [0.1, 0.01, 0.001]

# Convergence in ε: ex3, ex4 and your problems on the two finest levels.
eps_table: [2^-1, 2^-2, 2^-3, 2^-4, 2^-5, 2^-6, 2^-7, 2^-8, 2^-9, 2^-10, 2^-11]

degree: 1 # or a list, such as [1, 2]

# paper: main.tex # the authors' LaTeX source, for the target `paper`

problems:
#   roof:
#     domain: {polygon: [[0, 0], [2, 0], [1, 1.5]]}
#     f: 1 + x^2
#     g: 0
