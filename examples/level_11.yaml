# The paper's two tables, one level finer. It needs 21 GB of memory, and under two hours.
#
#   scripts/reproduce --configfile examples/level_11.yaml

results: results/level_11
finest: 11
examples: [ex3, ex4]
eps: [2^-11]
eps_table: [2^-1, 2^-2, 2^-3, 2^-4, 2^-5, 2^-6, 2^-7, 2^-8, 2^-9, 2^-10, 2^-11]
