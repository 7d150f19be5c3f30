#!/usr/bin/env bash
# tests/deploy/slurm.sh DISOS
#
# Runs the sbatch scripts on a one-node Slurm of its own, through requeues and crashes.
# Needs root, python3, and Debian's slurmctld, slurmd, slurm-client, munge, iproute2 and procps.
set -euo pipefail
# In their own namespaces, the daemons meet no other Slurm, are reached by nobody, and end with the test.
[[ ${DISOS_TEST_BOUNDED:-} ]] || DISOS_TEST_BOUNDED=1 exec timeout -k 20 420 \
    unshare --net --uts --pid --mount-proc --kill-child bash "$0" "$@"

disos=$(realpath -e "${1:?usage: $0 DISOS}")
root=$(cd "$(dirname "$0")/../.." && pwd)
work=$(mktemp -d)
trap 'jobs -pr | xargs -r kill; wait; rm -rf "$work"' EXIT
trap 'exit 1' INT TERM
cd "$work"

step() { echo "[$SECONDS s] $*"; }

fail() {
    echo "FAILED: $*"
    tail -n 15 ./*.log ./*.out
    exit 1
} >&2

# await WHAT COMMAND...: repeats the command until it succeeds.
await() {
    local deadline=$((SECONDS + 120))
    until "${@:2}" &>/dev/null; do
        ((SECONDS < deadline)) || fail "no sign that $1"
        sleep 0.3
    done
}

# Evaluates a Python expression on the fields of the JSON object on standard input.
evaluate() { python3 -c 'import json, sys; print(eval(sys.argv[1], json.load(sys.stdin)))' "$1"; }
holds() { [[ $(evaluate "$1") == True ]]; }
cluster() { "$disos" status --cluster run/access.json --json | holds "$1"; }
solves() { { "$disos" job result 1 --cluster run/access.json --json || true; } | evaluate solves; }
is_in() { [[ $(squeue --all --noheader --states=all --jobs "$2" --format=%T | sort -u) == "$1" ]]; }
node_is_idle() { [[ $(sinfo --all --noheader --format=%T) == idle ]]; }
has_restarted() { grep -Eq 'Restarts=[1-9]' <<<"$(scontrol show job "$1")"; }
# Root sees hidden partitions, so the jobs belong to an ordinary user.
submit() { setpriv --reuid=nobody --regid=nogroup --clear-groups sbatch --parsable "$@"; }
# process COMMAND: the ids of the jobs' processes that run this command of disos.
process() { pgrep --uid nobody --full "^$DISOS $1 "; }

# crash COMMAND: kills those processes, as a lack of memory would.
crash() {
    await "disos $1 runs" process "$1"
    local pid
    for pid in $(process "$1"); do
        kill -KILL "$pid"
        await "disos $1 died" test ! -e "/proc/$pid"
    done
}

hostname localhost
ip link set lo up
# Slurm resolves no name on a machine whose only address is 127.0.0.1.
ip address add 127.0.0.2/8 dev lo

export SLURM_CONF=$work/slurm.conf
cat >slurm.conf <<CONF
ClusterName=test
SlurmctldHost=localhost
SlurmUser=root
AuthInfo=socket=$work/munge.socket,cred_expire=10
StateSaveLocation=$work/controller
SlurmdSpoolDir=$work/node
SlurmctldPidFile=$work/slurmctld.pid
SlurmdPidFile=$work/slurmd.pid
MailProg=/bin/true
MpiDefault=none
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SchedulerParameters=sched_interval=1,batch_sched_delay=0
SlurmdParameters=config_overrides
NodeName=localhost CPUs=4 RealMemory=32000
PartitionName=test Nodes=localhost Default=YES State=UP Hidden=YES
CONF
mkdir controller node
cp "$disos" disos
cp "$root"/deploy/slurm/*.sbatch .
chmod 755 .
chown nobody . disos ./*.sbatch
(umask 077 && head -c 128 /dev/urandom >munge.key)
munged --foreground --force --key-file munge.key --socket "$work/munge.socket" \
    --pid-file "$work/munge.pid" --seed-file "$work/munge.seed" &>munge.log &
await "munge started" test -S munge.socket
slurmctld -D &>slurmctld.log &
slurmd -D -N localhost &>slurmd.log &
await "the node is up" node_is_idle

# The Paley graph of order 157, whose clique number is 7. A smaller one can be solved before the first signal.
python3 - >paley.clq <<'PYTHON'
squares = {i * i % 157 for i in range(1, 157)}
edges = [f"e {i + 1} {j + 1}" for j in range(157) for i in range(j) if j - i in squares]
print(f"p edge 157 {len(edges)}", *edges, sep="\n")
PYTHON

step "submitting to $(sinfo --version)"
export DISOS=$work/disos DISOS_IDLE_TIMEOUT=8s
coordinator=$(submit coordinator.sbatch run clique paley.clq --certificate proof.json)
workers=$(submit --dependency="after:$coordinator" --array=1-2 --cpus-per-task=1 --mem=3G \
    workers.sbatch run "$coordinator")
await "two workers are at work" cluster 'len(workers) == 2 and regions_done >= 10'
cluster 'workers[0]["memory_bytes"] == 3 << 30' || fail "a worker does not offer what --mem gave it"

# Slurm looks at time limits twice a minute, so the workers are held until the coordinator's has passed.
step "sending the workers their time-limit signal"
scancel --batch --signal=USR1 "$workers"
await "the workers requeued themselves" is_in PENDING "$workers"
scontrol hold "$workers"
cluster 'active_jobs == 1 and leases_lost == 0 and not workers' || fail "the workers did not hand their regions back"
before=$(solves)
old_address=$(evaluate address <run/access.json)

step "moving the coordinator's time limit near, at $before solves"
scontrol update JobId="$coordinator" TimeLimit=2
await "the coordinator requeued itself" has_restarted "$coordinator"
grep -q 'time limit is near' "slurm-$coordinator.out" || fail "the requeue was not the script's"
scontrol update JobId="$coordinator" TimeLimit=60
await "the coordinator is back" cluster 'active_jobs == 1'
(($(solves) == before)) || fail "the job resumed at $(solves) solves"
step "it resumed there, and moved from $old_address to $(evaluate address <run/access.json)"

step "killing the coordinator, its client, and then the workers"
await "the client runs" process clique
for command in coordinator clique; do
    client=$(process clique)
    crash $command
    await "the old client is gone" test ! -e "/proc/$client"
    await "a new client runs" process clique
    await "the job goes on" cluster 'active_jobs == 1'
done
(($(solves) == before)) || fail "the job restarted at $(solves) solves"
[[ ! -e run/result.json ]] || fail "a killed client left a result"
scontrol release "$workers"
await "the workers hold regions" cluster 'len(workers) == 2 and leased_regions > 0'
crash worker
await "the workers came back" cluster 'len(workers) == 2 and leases_lost > 0'

await "the coordinator's job completed" is_in COMPLETED "$coordinator"
holds 'status == "optimal" and job == 1 and lower_bound == upper_bound == 7' <run/result.json ||
    fail "wrong answer: $(cat run/result.json)"
step "verifying the certificate, after $(evaluate solves <run/result.json) solves"
"$disos" verify proof.json --problem paley.clq --quiet >verify.log || fail "the certificate does not hold"
await "the workers left by themselves" is_in COMPLETED "$workers"

step "serving with no job, then cancelling"
coordinator=$(submit coordinator.sbatch run)
workers=$(submit --array=1 --cpus-per-task=1 workers.sbatch run "$coordinator")
await "an idle worker requeued itself" has_restarted "$workers"
await "it came back" cluster 'len(workers) == 1'
cluster 'workers[0]["memory_bytes"] == 16 << 30' || fail "a worker does not offer the script's memory"
"$disos" health --cluster run/access.json --address "[::1]:$(evaluate 'address.split(":")[-1]' <run/access.json)" \
    >health.log 2>&1 || [[ ! -e /proc/net/if_inet6 ]] || fail "the coordinator does not answer over IPv6"
scancel "$workers"
await "the worker stayed cancelled" is_in CANCELLED "$workers"
scancel "$coordinator"
await "the coordinator was cancelled" is_in CANCELLED "$coordinator"
grep -q 'coordinator stopped' "slurm-$coordinator.out" || fail "it did not stop cleanly"

step "crashing more often than the limit allows"
coordinator=$(DISOS_RESTARTS=1 submit coordinator.sbatch run)
workers=$(DISOS_RESTARTS=1 DISOS_IDLE_TIMEOUT=5m submit --array=1 --cpus-per-task=1 workers.sbatch run "$coordinator")
crash worker
crash worker
await "the worker's job failed" is_in FAILED "$workers"
crash coordinator
crash coordinator
await "the coordinator's job failed" is_in FAILED "$coordinator"

step "submitting a file that does not exist"
coordinator=$(submit coordinator.sbatch run clique missing.clq)
await "the job failed" is_in FAILED "$coordinator"
holds '"missing.clq" in error' <run/result.json || fail "the result does not give the reason"
! grep -q restarting "slurm-$coordinator.out" || fail "bad input was taken for a crash"

echo "slurm: passed in $SECONDS s"
