#!/bin/bash
#SBATCH --job-name=disos-coordinator
#SBATCH --cpus-per-task=2
#SBATCH --mem=4G
#SBATCH --time=12:00:00
#SBATCH --signal=B:USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append
#
# sbatch coordinator.sbatch DIR [COMMAND ...]
#
# Runs a coordinator with its state in DIR, which every node must see. Given a solving command, such
# as `clique big.clq`, it writes DIR/result.json and ends. Without one, it serves until cancelled.
set -euo pipefail

state=${1:?usage: sbatch coordinator.sbatch DIR [COMMAND ...]}
shift
disos=${DISOS:-disos}
access=$state/access.json
limit=${DISOS_RESTARTS:-20}

stop() {
    local running
    mapfile -t running < <(jobs -pr)
    kill -TERM "${running[@]}" 2>/dev/null || true
    # The coordinator exits once its checkpoint is on disk.
    wait
}

requeue() {
    stop
    echo "the time limit is near; requeueing"
    scontrol requeue "$SLURM_JOB_ID"
    exit
}

trap stop EXIT
trap 'exit 143' TERM
trap requeue USR1

# The same command has the same key, so after a restart or a requeue it follows the job that it began.
key=$(printf '%s\0' "$@" | sha256sum | cut -c 1-32)

is_alive() { kill -0 "$1" 2>/dev/null; }

# Runs the coordinator and the command until either ends, and sets `status` to that one's exit code.
attempt() {
    local coordinator client
    status=0
    # Any free port, since nodes are shared. The access file tells the workers which node and port.
    "$disos" coordinator --state "$state" --listen "${DISOS_LISTEN:-[::]:0}" \
        ${DISOS_ADVERTISE:+--advertise "$DISOS_ADVERTISE"} &
    coordinator=$!
    if (($# == 0)); then
        wait "$coordinator" || status=$?
        return
    fi

    while is_alive "$coordinator" && ! "$disos" health --cluster "$access" &>/dev/null; do sleep 1; done
    if is_alive "$coordinator"; then
        "$disos" "$@" --cluster "$access" --key "$key" --json --quiet >"$state/result.partial" &
        client=$!
        # A client would wait for ever for a coordinator that has died.
        while is_alive "$coordinator" && is_alive "$client"; do sleep 1; done
        if is_alive "$coordinator"; then
            wait "$client" || status=$?
            has_crashed || mv "$state/result.partial" "$state/result.json"
            return
        fi
    fi
    wait "$coordinator" || status=$?
    # A clean stop is still no answer.
    ((status != 0)) || status=1
}

# A panic or a signal. Other failures, such as a locked directory, would only come again.
has_crashed() { ((status == 101 || status > 128)); }

# Slurm requeues a job whose node fails, but not one whose process is killed.
for ((restarts = 0; ; restarts++)); do
    attempt "$@"
    has_crashed || exit "$status"
    stop
    if ((restarts >= limit)); then
        echo "crashed with code $status; giving up after $restarts restarts"
        exit "$status"
    fi
    echo "crashed with code $status; restarting"
    sleep 2
done
