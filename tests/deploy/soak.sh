#!/usr/bin/env bash
# tests/deploy/soak.sh DISOS [SECONDS]
#
# Runs one search after another through delay, loss, partitions and kills of both roles. Every certificate
# must verify, and memory must stay flat. Each host is a network namespace whose only link goes to
# bad_network.py, so no packet leaves them and netem is not needed. Needs root, iproute2, TUN and python3.
set -euo pipefail
disos=$(realpath -e "${1:?usage: $0 DISOS [SECONDS]}")
duration=${2:-60}
if ! [[ $duration =~ ^[1-9][0-9]*$ ]] || ((duration < 60)); then
    echo "error: SECONDS must be a whole number, 60 or more" >&2
    exit 2
fi
[[ ${DISOS_TEST_BOUNDED:-} ]] || DISOS_TEST_BOUNDED=1 exec timeout -k 30 $((duration + 300)) bash "$0" "$@"

here=$(cd "$(dirname "$0")" && pwd)
name=disos-soak-$$
work=$(mktemp -d)
cd "$work"
unset DISOS_CLUSTER

# Workers a and b are never killed, so that a leak has the whole run to show.
declare -A number=([coordinator]=1 [client]=2 [a]=3 [b]=4 [c]=5) pid=()
subnet=192.0.2
lease_seconds=2
# The later peak of a process may be this much above the earlier one. An allocator takes memory in steps.
growth_percent=10
growth_kib=4096

clean_up() {
    set +e
    jobs -pr | xargs -r kill -KILL
    for host in router "${!number[@]}"; do
        ip netns pids "$name-$host" | xargs -r kill -KILL
        ip netns delete "$name-$host"
    done
    wait
    rm -rf "$work"
} &>/dev/null
trap clean_up EXIT

step() { echo "[$SECONDS s] $*"; }

fail() {
    echo "FAILED: $*"
    tail -n 15 ./*.log
    exit 1
} >&2

# await WHAT COMMAND...: repeats the command until it succeeds.
await() {
    local deadline=$((SECONDS + 90))
    until "${@:2}"; do
        [[ ! -e failed ]] || fail "$(cat failed)"
        ((SECONDS < deadline)) || fail "no sign that $1"
        sleep 0.2
    done
}

# Evaluates a Python expression on the fields of the JSON object on standard input.
evaluate() { python3 -c 'import json, sys; print(eval(sys.argv[1], json.load(sys.stdin)))' "$1"; }
holds() { [[ $(evaluate "$1" 2>/dev/null) == True ]]; }
call() { ip netns exec "$name-client" "$disos" "$@" --cluster state/access.json --json --quiet; }
cluster() { call status 2>/dev/null | holds "$1"; }
is_working() { cluster "any(w['name'] == '$1' and w['leases'] > 0 for w in workers)"; }
has_device() { ip -n "$name-router" link show "$1" &>/dev/null; }

start() {
    local arguments=(worker --cluster state/access.json --threads 1 --name "$1")
    [[ $1 != coordinator ]] ||
        arguments=(coordinator --state state --listen "$subnet.${number[coordinator]}:7411" --lease "$lease_seconds")
    ip netns exec "$name-$1" "$disos" "${arguments[@]}" &>>"$1.log" &
    pid[$1]=$!
}

kills=0 partitions=0

restart() {
    step "killing $1"
    kill -KILL "${pid[$1]}" || fail "$1 had ended by itself"
    wait "${pid[$1]}" 2>/dev/null || true
    start "$1"
    ((++kills))
}

partition() {
    step "cutting $1 off"
    touch "cuts/${number[$1]}"
    sleep $((lease_seconds + 1))
    rm "cuts/${number[$1]}"
    ((++partitions))
}

# The same search each time, so that a process which grows has leaked. Its minimum is 0, on a curve.
search() {
    call minimize sextic.poly --over sphere --cone dsos --key "round-$1" --certificate proof.json >result.json &&
        holds 'status == "optimal" and -2e-4 < lower_bound <= 0 <= upper_bound' <result.json &&
        "$disos" verify proof.json --problem sextic.poly --threads 1 --json --quiet | holds verified
}

search_until_stopped() {
    echo '(x^3 + 2*y^3 - 3*z^3 + x*y*z + x^2*y)^2' >sextic.poly
    local round=0
    until [[ -e stop ]]; do
        if ! search $((++round)); then
            echo "search $round has no answer that verifies: $(cat result.json)" >failed
            return
        fi
        evaluate solves <result.json >>solves.txt
    done
}

# Appends each process's anonymous resident memory, in KiB, to memory/PID.
sample_memory() {
    while sleep 0.5; do
        for host in coordinator a b; do
            for process in $(ip netns pids "$name-$host"); do
                awk '/^RssAnon/ { print $2 }' "/proc/$process/status" >>"memory/$process" || true
            done
        done
    done 2>/dev/null
}

# Compares the peaks of the two halves of a process's life.
assert_flat() {
    local samples=memory/${pid[$1]} half earlier later
    kill -0 "${pid[$1]}" || fail "$1 ended by itself"
    half=$(($(wc -l <"$samples") / 2))
    ((half >= 10)) || fail "$1 has too few samples of its memory"
    earlier=$(head -n $half "$samples" | sort -n | tail -n 1)
    later=$(tail -n $half "$samples" | sort -n | tail -n 1)
    step "$1 peaked at $earlier KiB in the first half of its life, and at $later KiB in the second"
    ((later <= earlier + earlier * growth_percent / 100 + growth_kib)) || fail "the memory of $1 grows"
}

if ! { ip netns add "$name-router" && ip -n "$name-router" tuntap add mode tun name probe; } &>/dev/null; then
    echo "soak: skipped, since network namespaces or TUN devices cannot be made"
    exit 0
fi

mkdir cuts memory
ip netns exec "$name-router" python3 "$here/bad_network.py" cuts ${#number[@]} >packets.json 2>router.log &
router=$!
await "the router has its devices" has_device "host${#number[@]}"
for host in "${!number[@]}"; do
    device=host${number[$host]}
    ip netns add "$name-$host"
    ip -n "$name-router" link set "$device" netns "$name-$host"
    ip -n "$name-$host" address add "$subnet.${number[$host]}/24" dev "$device"
    ip -n "$name-$host" link set "$device" up
done

for host in coordinator a b c; do start $host; done
await "three workers joined" cluster 'len(workers) == 3'
began=$SECONDS
sample_memory &
search_until_stopped 2>client.log &
searches=$!

# The coordinator is killed only in the first quarter, so that the last one lives long enough to show a leak.
until
    await "worker c holds a region" is_working c
    restart coordinator
    ((SECONDS - began >= duration / 4))
do
    await "worker c is back" is_working c
    restart c
    sleep 3
done

victims=(a b coordinator client)
while ((SECONDS - began < duration || partitions < ${#victims[@]})); do
    await "worker c holds a region" is_working c
    restart c
    await "worker a holds a region" is_working a
    partition "${victims[partitions % ${#victims[@]}]}"
    sleep 2
done

step "finishing the last search"
touch stop
wait $searches
[[ ! -e failed ]] || fail "$(cat failed)"
await "all workers came back" cluster '{w["name"] for w in workers} == set("abc")'
cluster 'leases_lost > 0 and not barred' || fail "no lease was lost, or an honest worker was barred"
for host in coordinator a b; do assert_flat $host; done
kill $router
wait $router
holds 'lost > 0 and cut_off > 0' <packets.json || fail "the network dropped nothing"

step "packets: $(cat packets.json)"
step "$(awk '{ sum += $1 } END { print NR " certificates verified, after " sum " solves" }' solves.txt)"
echo "soak: passed in $SECONDS s, through $kills kills and $partitions partitions"
