#!/usr/bin/env bash
# Run a command beside a one-node Slurm of its own, to try a sweep before it goes to a cluster:
#
#   sudo scripts/with_slurm.sh .venv/bin/python train.py 'seed=range(4)' -m hydra/launcher=slurm
#
# It needs root and Debian's slurm-wlm, munge and iproute2. The cluster lives in a temporary folder
# and in a network namespace with loopback alone, and is gone when the command ends. Jobs in the
# partition "urgent" pre-empt those in the default one, "main".
set -euo pipefail

if [[ $# -eq 0 ]]; then
    echo "Usage: $0 COMMAND [ARGUMENT ...]" >&2
    exit 2
fi
if [[ -z ${WITH_SLURM_INSIDE:-} ]]; then
    WITH_SLURM_INSIDE=1 exec unshare --net --uts "$0" "$@"
fi

hostname localhost
ip link set lo up
# Slurm resolves names with AI_ADDRCONFIG, for which 127.0.0.1 alone does not count as IPv4.
ip address add 127.0.0.2/8 dev lo

state=$(mktemp -d /tmp/slurm.XXXXXX)
chmod 755 "$state"
export SLURM_CONF=$state/slurm.conf
daemons=()

await() {
    for _ in {1..120}; do
        "$@" 2>/dev/null && return
        sleep 0.5
    done
    return 1
}
node_is_idle() { [[ $(sinfo --noheader --partition main --format %T) == idle ]]; }
queue_is_empty() { [[ -z $(squeue --noheader) ]]; }

stop() {
    if [[ -n ${ready:-} ]]; then
        scancel --user root && await queue_is_empty || true
    fi
    kill "${daemons[@]}" 2>/dev/null || true
    wait
    rm -rf "$state"
}
trap stop EXIT

cat >"$SLURM_CONF" <<CONF
ClusterName=loopback
SlurmctldHost=localhost(127.0.0.1)
SlurmUser=root
AuthType=auth/munge
AuthInfo=socket=$state/munge.socket,cred_expire=10
StateSaveLocation=$state/controller
SlurmdSpoolDir=$state/node
SlurmctldPidFile=$state/slurmctld.pid
SlurmdPidFile=$state/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=sched_interval=2,batch_sched_delay=0
SlurmdParameters=config_overrides
PreemptType=preempt/partition_prio
PreemptMode=REQUEUE
KillWait=5
NodeName=localhost NodeAddr=127.0.0.1 CPUs=$(env -u OMP_NUM_THREADS nproc) RealMemory=$(awk '/MemTotal/ {print int($2 / 1024)}' /proc/meminfo)
PartitionName=main Nodes=localhost Default=YES PriorityTier=1
PartitionName=urgent Nodes=localhost PriorityTier=2
CONF

mkdir "$state/controller" "$state/node"
mungekey --create --keyfile "$state/munge.key"
munged --foreground --key-file "$state/munge.key" --socket "$state/munge.socket" \
    --pid-file "$state/munged.pid" --seed-file "$state/munged.seed" &>"$state/munged.log" &
daemons+=($!)
if await test -S "$state/munge.socket"; then
    slurmctld -D &>"$state/slurmctld.log" &
    daemons+=($!)
    slurmd -D -N localhost &>"$state/slurmd.log" &
    daemons+=($!)
fi
if ! await node_is_idle; then
    echo "Slurm did not start. Its logs end with:" >&2
    tail -n 5 "$state"/*.log >&2
    exit 1
fi
ready=1

"$@"
