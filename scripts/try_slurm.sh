#!/usr/bin/env bash
# Run a sharded preset and a sharded analysis on a real single-node Slurm, and compare them with
# unsplit ones. Its arrays take three jobs, so the preset's four need two.
#
# For a throwaway Debian machine, as root, with banditinf[slurm] on the PATH:
#   apt-get install slurm-wlm munge iproute2 && scripts/try_slurm.sh
# It runs in a network namespace of its own, which has only loopback, and stops what it starts.
set -euo pipefail

if [[ -z ${INSIDE_NAMESPACE:-} ]]; then
    INSIDE_NAMESPACE=1 exec unshare --net "$0"
fi
ip link set lo up
# Slurm resolves names only on a host that has some address other than 127.0.0.1.
ip address add 127.0.0.2/8 dev lo

root=$(mktemp -d)
chmod 755 "$root"
trap 'kill $(jobs -p) 2>/dev/null; wait; rm -rf "$root"' EXIT
mkdir "$root"/{state,spool,work}
export SLURM_CONF=$root/slurm.conf
node=$(hostname -s)

cat >"$SLURM_CONF" <<CONF
ClusterName=local
SlurmctldHost=$node(127.0.0.1)
SlurmUser=root
AuthInfo=socket=$root/munge.socket
StateSaveLocation=$root/state
SlurmdSpoolDir=$root/spool
SlurmctldPidFile=$root/slurmctld.pid
SlurmdPidFile=$root/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MaxArraySize=3
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
NodeName=$node NodeAddr=127.0.0.1 CPUs=$(nproc) RealMemory=4000
PartitionName=main Nodes=$node Default=YES State=UP
CONF

mungekey --create --keyfile "$root/munge.key"
munged --foreground --force --key-file "$root/munge.key" --socket "$root/munge.socket" \
    --pid-file "$root/munged.pid" --seed-file "$root/munge.seed" 2>"$root/munged.log" &
sleep 1
slurmctld -D >"$root/slurmctld.log" 2>&1 &
slurmd -D >"$root/slurmd.log" 2>&1 &
for _ in {1..30}; do
    [[ $(sinfo --noheader --format %t 2>/dev/null) == idle ]] && break
    sleep 1
done
[[ $(sinfo --noheader --format %t) == idle ]] || { tail "$root"/*.log; exit 1; }

cd "$root/work"
study=(run -m experiment=coverage env=nc_hard1 policy=random,ridge_softmax horizon=500 replications=200)
analysis=(target=ope estimator=cadr)
slurm=(shards=2 hydra/launcher=submitit_slurm hydra.launcher.cpus_per_task=1)
banditinf "${study[@]}" "${slurm[@]}" out=split
banditinf estimate split/*policy=ridge_softmax "${analysis[@]}" "${slurm[@]}"
banditinf "${study[@]}" out=whole
banditinf estimate whole
banditinf estimate whole/*policy=ridge_softmax "${analysis[@]}"
for run in whole/env=*; do
    diff -r "$run/logs" "split/${run#whole/}/logs"
    python - "$run" "split/${run#whole/}" <<'PYTHON'
import sys
import pandas as pd
for table in ("estimates", "summary"):
    whole, split = (pd.read_parquet(f"{run}/{table}") for run in sys.argv[1:])
    assert len(whole) and whole.equals(split), table
PYTHON
done
echo "Slurm ran $(scontrol --oneliner show jobs | grep -c JobState=COMPLETED) jobs. The logs and the results match."
