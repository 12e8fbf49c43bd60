# scripts/reproduce --profile profiles/slurm; see docs/cluster.md.

# Your site: partition, account and launcher.
default-resources:
  # slurm_partition: compute
  # slurm_account: my-project
  disk_mb: 0
set-resources:
  solve_mpi:
    nodes: 1 # to span nodes, remove this and launch with srun
    mpi: "'mpiexec --bind-to none --oversubscribe'" # or "'srun --mpi=pmix'"

executor: slurm
jobs: 50
retries: 2 # each with twice the memory and twice the time
latency-wait: 60
slurm-init-seconds-before-status-checks: 10
# squeue needs no accounting database. Where MinJobAge is under two minutes, use sacct.
slurm-status-command: squeue
