#!/usr/bin/env bash
# tests/deploy/python_client.sh DISOS
#
# Lints the Python example, and runs it against a coordinator on loopback. Needs requirements.txt.
set -euo pipefail
[[ ${DISOS_TEST_BOUNDED:-} ]] || DISOS_TEST_BOUNDED=1 exec timeout -k 10 180 bash "$0" "$@"

disos=$(realpath -e "${1:?usage: $0 DISOS}")
root=$(cd "$(dirname "$0")/../.." && pwd)
example=$root/examples/python/client.py
work=$(mktemp -d)
trap 'jobs -pr | xargs -r kill; wait; rm -rf "$work"' EXIT
cd "$work"
export no_grpc_proxy=127.0.0.1

fail() {
    echo "FAILED: $*" >&2
    tail -n 20 ./*.log >&2
    exit 1
}

# expect CODE PATTERN ARGUMENT...: the example exits with CODE, and its output matches PATTERN.
expect() {
    local code=0
    python3 "$example" "${@:3}" &>client.log || code=$?
    if ((code != $1)) || ! grep -Eq "$2" client.log; then fail "${*:3}: exit code $code; expected $1 and /$2/"; fi
}

ruff check --quiet --no-cache --line-length 120 "$example"
ruff format --quiet --no-cache --line-length 120 --check "$example"
mypy --strict --no-error-summary "$example"

"$disos" coordinator --state state --listen 127.0.0.1:0 2>coordinator.log &
access=state/access.json
until "$disos" health --cluster $access &>/dev/null; do
    kill -0 $! || fail "the coordinator did not start"
    sleep 0.1
done

# With no worker yet, a line can only come from a stream.
python3 "$example" $access minimize "$root/examples/motzkin.poly" --over sphere &>stream.log &
client=$!
until grep -Eq 'queued|running' stream.log; do
    kill -0 $client || fail "no bounds were streamed"
    sleep 0.1
done
"$disos" worker --cluster $access --threads 1 2>worker.log &
wait $client || fail "the Motzkin form was not solved"
tail -n 1 stream.log | tr -d '[],' | awk '{ exit !($3 == "optimal" && -1e-3 < $4 && $4 <= 0 && 0 <= $5 && $5 < 1e-3) }' ||
    fail "the bounds do not enclose 0 tightly"

expect 0 'optimal \[4.0, 4.0\]' $access clique "$root/examples/paley-37.clq"
expect 0 'optimal .* (proved|within_tolerance)$' $access copositive "$root/examples/horn.txt"
echo 'x^2 + * y' >bad.poly
expect 2 '^error: .*bad.poly' $access minimize bad.poly
sed 's/"token": "/&0/' $access >wrong.json
expect 1 '^error: .*token' wrong.json clique "$root/examples/paley-37.clq"

echo "python client: passed in $SECONDS s"
