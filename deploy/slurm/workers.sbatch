#!/bin/bash
#SBATCH --job-name=disos-worker
#SBATCH --array=1-4
#SBATCH --cpus-per-task=8

#SBATCH --time=04:00:00
#SBATCH --signal=B:USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append
#
# sbatch --dependency=after:ID workers.sbatch DIR ID
#
# Runs workers for the coordinator that has its state in DIR and is Slurm's job ID. A worker that is
# idle or out of time frees its allocation, and queues again as long as that job exists.
set -euo pipefail

usage="usage: sbatch --dependency=after:ID workers.sbatch DIR ID"
state=${1:?$usage}
coordinator=${2:?$usage}
limit=${DISOS_RESTARTS:-20}
# One task of an array has the array's own id, and requeueing that would requeue them all.
task=${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID

has_coordinator() {
    local queue
    # A controller that does not answer is no sign that the job has ended. --all shows hidden partitions.
    queue=$(squeue --me --all --noheader --states=all --format='%i %T') || return 0
    grep -Eq "^$coordinator (PENDING|CONFIGURING|RUNNING|SUSPENDED|COMPLETING|REQUEUE)" <<<"$queue"
}

stop() {
    jobs -pr | xargs -r kill -TERM 2>/dev/null || true
    wait
}

leave() {
    if has_coordinator; then
        echo "the coordinator's job goes on; requeueing"
        scontrol requeue "$task"
    fi
    exit 0
}

has_coordinator || exit 0

# Where Slurm sets no cgroup, the worker cannot see its allocation by itself.
threads=${SLURM_CPUS_PER_TASK:-1}
megabytes=${SLURM_MEM_PER_NODE:-$((${SLURM_MEM_PER_CPU:-0} * threads))}
limits=(--threads "$threads")
((megabytes == 0)) || limits+=(--memory "${megabytes}M")

trap 'stop; exit 143' TERM
trap 'stop; leave' USR1

# Slurm requeues a job whose node fails, but not one whose process is killed.
for ((restarts = 0; ; restarts++)); do
    "${DISOS:-disos}" worker --cluster "$state/access.json" --name "$SLURMD_NODENAME-$task" "${limits[@]}" \
        --idle-timeout "${DISOS_IDLE_TIMEOUT:-2m}" &
    status=0
    wait $! || status=$?
    case $status in
        0) leave ;;
        # Bad usage and a binary that cannot be run would only come again. A hung worker exits with 1.
        2 | 126 | 127) exit "$status" ;;
    esac
    if ((restarts >= limit)); then
        echo "crashed with code $status; giving up after $restarts restarts"
        exit "$status"
    fi
    echo "crashed with code $status; restarting"
    sleep 2
    has_coordinator || exit 0
done
