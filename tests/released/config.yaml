finest: 2
results: out
examples: [ex1]
eps: [0.1, 2^-10]
eps_table: [1/2, 1/4]
degree: 1
newton_tol: 1e-5
solver_parameters: {snes_max_it: 50}
adaptive_eps: 1e-3
adaptive_vertices: 500
max_ranks: 4
vertices_per_rank: 100000
memory_gb: 8
problems:
  roof: problem.yaml
  bowl: {u: x^2 + y^2, domain: disc, degree: 2, finest: 1}
