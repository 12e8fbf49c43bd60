# How should ε be tied to h? docs/paper.md says what this study shows.
#
#   scripts/reproduce --configfile examples/eps_and_h.yaml

results: results/eps_and_h
examples: [ex1, ex2, ex3, ex4]
eps: [sqrt(h), h, h^2]
degree: [1, 2]
finest: 7
eps_table: []
