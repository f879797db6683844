# snakemake --profile profiles/cluster-generic
# For any scheduler: change the three commands, which are here for PBS. Submit gets the job's script
# as its last argument, and must print the job's id; the others get that id. resources.runtime is in
# minutes.
executor: cluster-generic
cluster-generic-submit-cmd: >-
  qsub -V -N langevidence -j oe -o results/logs
  -l select=1:ncpus={threads}:mem={resources.mem_mb}mb -l walltime=$(({resources.runtime} * 60))
cluster-generic-status-cmd: status.sh # in this folder
cluster-generic-cancel-cmd: qdel
jobs: 200
local-cores: 2
retries: 2
latency-wait: 60
keep-going: true
rerun-incomplete: true
