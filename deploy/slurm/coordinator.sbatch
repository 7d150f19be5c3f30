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

# Any free port, since nodes are shared. The access file tells the workers which node and port.
"$disos" coordinator --state "$state" --listen "${DISOS_LISTEN:-0.0.0.0:0}" \
    ${DISOS_ADVERTISE:+--advertise "$DISOS_ADVERTISE"} &
coordinator=$!

if (($# == 0)); then
    wait "$coordinator"
    exit
fi

until "$disos" health --cluster "$access" &>/dev/null; do
    kill -0 "$coordinator" 2>/dev/null || exit 1
    sleep 1
done

# The same command has the same key, so after a requeue it follows the job that it began.
key=$(printf '%s\0' "$@" | sha256sum | cut -c 1-32)
"$disos" "$@" --cluster "$access" --key "$key" --json --quiet >"$state/result.partial" &
client=$!

# A client would wait for ever for a coordinator that has died.
while kill -0 "$client" 2>/dev/null; do
    kill -0 "$coordinator" 2>/dev/null || exit 1
    sleep 1
done
status=0
wait "$client" || status=$?
mv "$state/result.partial" "$state/result.json"
exit "$status"
