# scripts/reproduce --profile profiles/slurm; see docs/cluster.md.

# Your site: partition, account and launcher.
default-resources:
  # slurm_partition: compute
  # slurm_account: my-project
  disk_mb: 0
set-resources:
  solve_mpi:
    # A job spans nodes if it does not fit on one. `srun --mpi=list` gives your site's names.
    mpi: "'srun --mpi=pmix'"

executor: slurm
jobs: 50
retries: 2 # each with twice the memory and twice the time
latency-wait: 60
slurm-init-seconds-before-status-checks: 10
# squeue needs no accounting database.
slurm-status-command: squeue
