#!/usr/bin/env bash
# tests/deploy/containers.sh STATIC_DISOS
#
# Builds the image, runs one job through the loss of workers and of the coordinator, then tries Compose.
# Needs python3 and a local Docker engine, and pulls nothing.
set -euo pipefail
[[ ${DISOS_TEST_BOUNDED:-} ]] || DISOS_TEST_BOUNDED=1 exec timeout -k 60 480 bash "$0" "$@"

disos=$(realpath -e "${1:?usage: $0 STATIC_DISOS}")
root=$(cd "$(dirname "$0")/../.." && pwd)
if ! timeout 20 docker info &>/dev/null; then
    echo "containers: skipped, since no Docker engine answers"
    exit 0
fi

name=disos-test-$$-$RANDOM
work=$(mktemp -d)
cd "$work"
unset DISOS_CLUSTER

containers() { docker ps --all --quiet --filter "name=$name"; }

clean_up() {
    set +e
    jobs -pr | xargs -r kill
    containers | xargs -r docker rm --force
    docker network ls --quiet --filter "name=$name" | xargs -r docker network rm
    docker volume ls --quiet --filter "name=$name" | xargs -r docker volume rm
    docker image rm "$name"
    # A failed build leaves its last layer without a name.
    grep -Eo '^ ---> [0-9a-f]{12}$' build.log | tail -n 1 | cut -c 7- | xargs -r docker image rm
    rm -rf "$work"
} &>/dev/null
trap clean_up EXIT

step() { echo "[$SECONDS s] $*"; }

fail() {
    echo "FAILED: $*"
    tail -n 20 ./*.log
    for container in $(containers); do
        docker inspect --format '==> {{.Name}}' "$container"
        docker logs --tail 15 "$container"
    done
    exit 1
} >&2

# await WHAT COMMAND...: repeats the command until it succeeds.
await() {
    local deadline=$((SECONDS + 90))
    until "${@:2}"; do
        ((SECONDS < deadline)) || fail "no sign that $1"
        sleep 0.2
    done
}

# Evaluates a Python expression on the fields of the JSON object on standard input.
evaluate() { python3 -c 'import json, sys; print(eval(sys.argv[1], json.load(sys.stdin)))' "$1"; }
holds() { [[ $(evaluate "$1" 2>/dev/null) == True ]]; }
free_port() { python3 -c 'import socket; print(socket.create_server(("127.0.0.1", 0)).getsockname()[1])'; }
call() { "$disos" "$@" --cluster access.json --address "127.0.0.1:$port" --json --quiet; }
cluster() { call status 2>/dev/null | holds "$1"; }
worker() { cluster "any(w['name'] == '$1' and w['$2'] > 0 for w in workers)"; }
is_gone() { cluster "all(w['name'] != '$1' for w in workers)"; }
is_healthy() { [[ $(docker inspect --format '{{.State.Health.Status}}' "$1") == healthy ]]; }
address_of() { docker inspect --format '{{range .NetworkSettings.Networks}}{{.IPAddress}}{{end}}' "$1"; }
copy_access() { docker cp "$1:/access/access.json" access.json &>/dev/null; }
still_running() { cluster 'active_jobs == 1' || fail "the job ended before all faults were tried"; }

start_coordinator() {
    docker run --detach --name "$name-coordinator" --network "$name" --network-alias coordinator \
        --read-only --cap-drop ALL --volume "$name-state:/data" --volume "$name-access:/access" \
        --publish "127.0.0.1:$port:7411" --health-interval 2s "$name" \
        coordinator --state /data --access /access/access.json --listen '[::]:7411' \
        --advertise coordinator:7411 --lease 3s >/dev/null
}

# Workers are throttled so that a short job outlasts the faults.
start_worker() {
    docker run --detach --name "$name-$1" --network "$name" --read-only --cap-drop ALL --no-healthcheck \
        --volume "$name-access:/access:ro" --cpu-quota 4000 "$name" \
        worker --cluster /access/access.json --threads 1 --name "$1" >/dev/null
}

step "building the image"
mkdir -p context/{deploy,target/release}
cp -r "$root/deploy/docker" context/deploy
cp "$root"/{.dockerignore,LICENSE} context
cp "$disos" context/target/release/disos
docker build --force-rm --file context/deploy/docker/Dockerfile --target prebuilt --tag "$name" context &>build.log ||
    fail "the image was not built; is the binary static?"
rm build.log
bytes=$(docker image inspect --format '{{.Size}}' "$name")
step "the image has $bytes bytes"
((bytes < 40000000)) || fail "the image is not under 40 MB"
docker run --rm --name "$name-local" --network none "$name" minimize --over sphere --json \
    -e 'x^4*y^2 + x^2*y^4 - 3*x^2*y^2*z^2 + z^6' --certificate /tmp/proof.json 2>local.log |
    holds 'status == "optimal"' || fail "the image does not solve a problem by itself"
docker run --rm --interactive --name "$name-local" --network none --read-only --tmpfs /tmp "$name" \
    clique - --json --certificate /tmp/proof.json <"$root/examples/paley-37.clq" >tmpfs.log 2>&1 ||
    fail "a read-only container cannot write to its tmpfs"
! docker run --rm --name "$name-probe" --network none "$name" \
    health --cluster /access/access.json &>/dev/null || fail "the health check passes with no coordinator"

if [[ -e /proc/net/if_inet6 ]]; then
    step "dialling the image's own command over IPv4 and IPv6"
    docker run --detach --name "$name-default" --network none --sysctl net.ipv6.conf.lo.disable_ipv6=0 \
        "$name" >/dev/null
    answers() { docker exec "$name-default" /disos health --cluster /access/access.json --address "$1" &>dial.log; }
    await "it answers over IPv4" answers 127.0.0.1:7411
    answers '[::1]:7411' || fail "it does not answer over IPv6"
    docker rm --force "$name-default" >/dev/null
fi

step "resolving a name where the host's name service is a module"
# A binary that obeys this file stops at the missing module, and never reads /etc/hosts.
echo 'hosts: nosuch [UNAVAIL=return] files' >nsswitch.conf
chmod 644 nsswitch.conf
docker run --detach --name "$name-named" --network none --hostname own-name --add-host own-name:127.0.0.1 \
    --volume "$work/nsswitch.conf:/etc/nsswitch.conf:ro" "$name" \
    coordinator --state /data --access /access/access.json --listen 0.0.0.0:7411 >/dev/null
named_answers() { docker exec "$name-named" /disos health --cluster /access/access.json --address "$1" &>resolve.log; }
await "it answers at its address" named_answers 127.0.0.1:7411
copy_access "$name-named"
holds 'address == "own-name:7411"' <access.json || fail "the access file does not name the container"
named_answers own-name:7411 || fail "the binary follows the host's nsswitch.conf"
docker rm --force "$name-named" >/dev/null

step "starting a coordinator, and three workers that know it by name"
port=$(free_port)
docker network create "$name" >/dev/null
start_coordinator
for id in a b c; do start_worker $id; done
await "the coordinator is healthy" is_healthy "$name-coordinator"
user=$(docker top "$name-coordinator" -o uid,pid | awk 'NR == 2 { print $1 }')
((user > 0)) || fail "the coordinator runs as root"
copy_access "$name-coordinator"
holds 'address == "coordinator:7411"' <access.json || fail "the access file does not name the host"
await "three workers joined" cluster 'len(workers) == 3'

# The Paley graph of order 101, whose clique number is 5.
python3 - >paley.clq <<'PYTHON'
squares = {i * i % 101 for i in range(1, 101)}
edges = [f"e {i + 1} {j + 1}" for j in range(101) for i in range(j) if j - i in squares]
print(f"p edge 101 {len(edges)}", *edges, sep="\n")
PYTHON
call clique paley.clq --certificate proof.json >result.json 2>client.log &
client=$!

await "worker a holds a region" worker a leases
step "killing worker a"
docker kill "$name-a" >/dev/null
await "its regions were taken back" cluster 'leases_lost > 0'

step "adding worker d"
start_worker d
await "worker d finished a region" worker d regions_done

await "worker b holds a region" worker b leases
step "disconnecting worker b"
docker network disconnect "$name" "$name-b"
await "worker b was given up" is_gone b
step "reconnecting worker b"
docker network connect "$name" "$name-b"
await "worker b finished a region again" worker b regions_done
still_running

step "recreating the coordinator's container"
old_address=$(address_of "$name-coordinator")
docker rm --force "$name-coordinator" >/dev/null
# Worker a takes the freed address, so the others must look the name up again.
docker start "$name-a" >/dev/null
start_coordinator
step "it moved from $old_address to $(address_of "$name-coordinator")"
await "the coordinator answers" cluster True
still_running
call job result 1 >resumed.json || true
holds 'solves > 0' <resumed.json || fail "the job lost its checkpoint"
await "all workers came back" cluster 'len(workers) == 4'

step "finishing the job, which resumed at $(evaluate solves <resumed.json) solves"
docker update --cpu-quota 100000 "$name"-{a,b,c,d} >/dev/null
wait $client || fail "the client did not get an answer"
holds 'status == "optimal" and lower_bound == upper_bound == len(clique) == 5' <result.json ||
    fail "wrong answer: $(cat result.json)"
step "verifying the certificate, after $(evaluate solves <result.json) solves"
"$disos" verify proof.json --problem paley.clq --json --quiet | holds '"number is 5" in statement' ||
    fail "the certificate does not hold"

docker stop "$name"-{b,coordinator} >/dev/null
[[ $(docker wait "$name"-{b,coordinator}) == $'0\n0' ]] || fail "a container did not stop cleanly"
containers | xargs docker rm --force >/dev/null

if docker compose version &>/dev/null; then
    tool=(docker compose)
elif command -v docker-compose >/dev/null; then
    tool=(docker-compose)
else
    echo "containers: passed in $SECONDS s; Compose skipped, since it is not installed"
    exit 0
fi
compose() {
    DISOS_IMAGE=$name DISOS_TARGET=prebuilt DISOS_PORT=$port \
        "${tool[@]}" --file context/deploy/docker/compose.yaml --project-name "$name" "$@" 2>>compose.log
}

step "bringing Compose up"
port=$(free_port)
docker image rm "$name" >/dev/null
compose up --detach --scale worker=2 >/dev/null || fail "Compose did not come up"
compose run --rm -T client clique - --json <"$root/examples/paley-37.clq" | holds 'upper_bound == 4 and job == 1' ||
    fail "the client service did not get the answer"
copy_access "$(compose ps --quiet coordinator)"
await "two workers joined" cluster 'len(workers) == 2'
call minimize "$root/examples/motzkin.poly" --over sphere | holds 'status == "optimal" and job == 2' ||
    fail "the host's binary did not get the answer"

step "taking Compose down and up"
compose down
compose up --detach >/dev/null
await "a worker joined" cluster 'len(workers) == 1'
call job list | holds 'len(jobs) == 2' || fail "the jobs did not outlive their container"

echo "containers: passed in $SECONDS s"
