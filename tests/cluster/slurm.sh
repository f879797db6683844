#!/usr/bin/env bash
# Runs the quick config through profiles/slurm on a one-node Slurm that listens on loopback only,
# and compares the results with a local run's. Needs root and Debian's packages:
#   apt-get install slurmctld slurmd slurm-client munge
set -euo pipefail
for tool in slurmctld slurmd sbatch munged mungekey; do
    command -v $tool >/dev/null || { echo "$tool is missing; see the top of $0." >&2; exit 1; }
done
[ "$(id -u)" = 0 ] || { echo "slurmd needs root: sudo make slurm-test" >&2; exit 1; }
# Slurm binds to the address of the host's name, so run under a private name for loopback.
[ "$(hostname)" = localhost ] || exec unshare --uts bash -c 'hostname localhost && exec bash "$0"' "$0"

project=$(cd "$(dirname "$0")/../.." && pwd)
work=$(mktemp -d)
chmod 755 "$work"
daemons=()
stop() {
    status=$?
    timeout 10 scancel --user root 2>/dev/null || true
    kill "${daemons[@]}" 2>/dev/null || true
    wait
    if [ $status = 0 ]; then rm -rf "$work"; else echo "Failed; the logs are in $work." >&2; fi
}

export SLURM_CONF=$work/slurm.conf PATH=$project/.venv/bin:$PATH
trap stop EXIT
mkdir "$work"/{state,spool,bin}
# Inside a job the plugin clears SLURM_*, and srun would then look for another cluster.
printf '#!/bin/sh\nSLURM_CONF=%s exec %s "$@"\n' "$SLURM_CONF" "$(command -v srun)" >"$work/bin/srun"
chmod +x "$work/bin/srun"
PATH=$work/bin:$PATH
cat >"$SLURM_CONF" <<EOF
ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
SlurmctldPort=16817
SlurmdPort=16818
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthInfo=socket=$work/munge.socket
SlurmUser=root
StateSaveLocation=$work/state
SlurmdSpoolDir=$work/spool
SlurmctldPidFile=$work/slurmctld.pid
SlurmdPidFile=$work/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SchedulerParameters=batch_sched_delay=0
MinJobAge=600
ReturnToService=2
NodeName=localhost NodeAddr=127.0.0.1 CPUs=$(nproc) RealMemory=$(($(awk '/MemTotal/ {print $2}' /proc/meminfo) / 1200))
PartitionName=test Nodes=localhost Default=YES MaxTime=INFINITE State=UP
EOF

mungekey --create --keyfile "$work/munge.key"
munged --foreground --force --socket "$work/munge.socket" --key-file "$work/munge.key" \
    --pid-file "$work/munge.pid" --seed-file "$work/munge.seed" >"$work/munged.log" 2>&1 &
daemons+=($!)
sleep 1
slurmctld -D >"$work/slurmctld.log" 2>&1 &
daemons+=($!)
slurmd -D >"$work/slurmd.log" 2>&1 &
daemons+=($!)
timeout 60 bash -c 'until sinfo --noheader 2>/dev/null | grep -qw idle; do sleep 1; done'

quick() { snakemake --snakefile "$project/Snakefile" --configfile "$project/config/quick.yaml" "$@"; }
quick --directory "$work/cluster" --profile "$project/profiles/slurm" --slurm-status-command squeue \
    --retries 0 --slurm-no-account --slurm-init-seconds-before-status-checks 5 >"$work/cluster.log" 2>&1
echo "Slurm ran $(squeue --noheader --states=completed | wc -l) jobs in its last ten minutes."
quick --directory "$work/local" --cores all >"$work/local.log" 2>&1
python "$project/tests/same_results.py" "$work/cluster" "$work/local"
