# Snakemake applies this to every run, beside any --profile.
cores: all
keep-going: true # one failed solve does not stop the others
rerun-incomplete: true
nolock: true # the study takes a lock of its own, which a killed run cannot leave behind
scheduler: greedy
rerun-triggers: [mtime] # results/settings/ and the records' fingerprints stand for the others
force-use-threads: true # or each table and figure starts a Snakemake of its own
