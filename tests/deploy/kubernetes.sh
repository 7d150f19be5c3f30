#!/usr/bin/env bash
# tests/deploy/kubernetes.sh DISOS
#
# Validates the manifests strictly, then runs their commands and probes as processes on loopback.
# Needs requirements.txt and no cluster. With kustomize or kubectl, it validates what they render too.
set -euo pipefail
[[ ${DISOS_TEST_BOUNDED:-} ]] || DISOS_TEST_BOUNDED=1 exec timeout -k 10 180 bash "$0" "$@"

disos=$(realpath -e "${1:?usage: $0 DISOS}")
root=$(cd "$(dirname "$0")/../.." && pwd)
work=$(mktemp -d)
trap 'jobs -pr | xargs -r kill; wait; rm -rf "$work"' EXIT
cd "$work"

fail() {
    echo "FAILED: $*" >&2
    tail -n 20 ./*.log >&2
    exit 1
}

# The oldest version that the docs promise, and the newest that the validator knows.
validate() {
    kubernetes-validate --strict --quiet -k 1.31 "$@" &>validate.log &&
        kubernetes-validate --strict --quiet "$@" &>>validate.log &&
        # An unknown kind is only a warning.
        [[ ! -s validate.log ]]
}

cp -r "$root/deploy/kubernetes" manifests
rm -f manifests/access.json*
port=$(python3 -c 'import socket; print(socket.create_server(("127.0.0.1", 0)).getsockname()[1])')
"$disos" access manifests/access.json --advertise "127.0.0.1:$port" >/dev/null

mapfile -t files < <(find manifests -name '*.yaml' ! -name kustomization.yaml)
validate "${files[@]}" || fail "a manifest is not valid"
sed 's/readOnlyRootFilesystem/readOnlyRoot/' manifests/workers.yaml >misspelt.yaml
! validate misspelt.yaml || fail "a misspelt field passed"

if command -v kustomize >/dev/null; then
    render=(kustomize build)
elif command -v kubectl >/dev/null; then
    # Some wrappers of kubectl ask a server for its version, even to render. Give them only the test's own port.
    cat >kubeconfig <<CONFIG
apiVersion: v1
kind: Config
current-context: test
contexts: [{name: test, context: {cluster: test}}]
clusters: [{name: test, cluster: {server: "http://127.0.0.1:$port"}}]
CONFIG
    render=(env "KUBECONFIG=$work/kubeconfig" kubectl kustomize)
else
    render=()
    echo "kubernetes: rendering skipped, with neither kustomize nor kubectl"
fi
if ((${#render[@]})); then
    "${render[@]}" manifests >cluster.yaml
    "${render[@]}" manifests/sample >sample.yaml
    validate cluster.yaml sample.yaml || fail "a rendered manifest is not valid"
    echo "kubernetes: $(cat cluster.yaml sample.yaml | grep -c '^kind:') rendered resources are valid"
fi

# words FILE [PROBE]: sets `words` to the container's arguments, or a probe's, with local paths and ports.
words() {
    python3 - "manifests/$1" "${2:-}" <<'PYTHON' >words.txt
import sys, yaml
path, probe = sys.argv[1:]
[pod] = [item["spec"]["template"] for item in yaml.safe_load_all(open(path)) if "template" in item["spec"]]
[container] = pod["spec"]["containers"]
print(*(container[probe]["exec"]["command"][1:] if probe else container["args"]), sep="\n")
PYTHON
    mapfile -t words < <(sed -E -e 's|/access/|manifests/|; s|^/problem/|manifests/sample/|; s|/data|state|' \
        -e "s|[0-9.]+:7411|127.0.0.1:$port|; s|[0-9.]+:9411|127.0.0.1:0|" words.txt)
}

secret=$(stat -c '%i %y' manifests/access.json*)
words coordinator.yaml
"$disos" "${words[@]}" 2>coordinator.log &
words coordinator.yaml startupProbe
until "$disos" "${words[@]}" &>probe.log; do
    kill -0 $! || fail "the coordinator did not start"
    sleep 0.1
done
[[ $(stat -c '%i %y' manifests/access.json*) == "$secret" ]] || fail "the coordinator wrote to its Secret"

words workers.yaml
"$disos" "${words[@]}" 2>worker.log &
for probe in coordinator.yaml:readinessProbe coordinator.yaml:livenessProbe workers.yaml:readinessProbe; do
    words "${probe%:*}" "${probe#*:}"
    "$disos" "${words[@]}" &>probe.log || fail "$probe"
done

words sample/job.yaml
for pod in first replacement; do
    "$disos" "${words[@]}" >job.log || fail "the sample Job's $pod pod failed"
    python3 -c 'import json; r = json.load(open("job.log")); assert (r["status"], r["job"]) == ("optimal", 1)' ||
        fail "the $pod pod did not answer job 1"
done

echo "kubernetes: passed in $SECONDS s"
