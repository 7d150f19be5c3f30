#!/usr/bin/env bash
# tests/deploy/install.sh DISOS
#
# Installs disos in three ways, and runs each result in an empty folder; DISOS gives the expected version.
# The git URL gives the last commit, and the other two the work tree. All builds share CARGO_TARGET_DIR.
set -euo pipefail
[[ ${DISOS_TEST_BOUNDED:-} ]] || DISOS_TEST_BOUNDED=1 exec timeout -k 10 3600 bash "$0" "$@"

version=$("$(realpath -e "${1:?usage: $0 DISOS}")" --version)
root=$(cd "$(dirname "$0")/../.." && pwd)
CARGO_TARGET_DIR=$(realpath -m "${CARGO_TARGET_DIR:-$root/target}")
export CARGO_TARGET_DIR
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$root"
unset DISOS_CLUSTER

fail() {
    echo "FAILED: $*" >&2
    exit 1
}

# check WAY BINARY
check() (
    cd "$(mktemp -d -p "$work")"
    [[ $("$2" --version) == "$version" ]] || fail "$1: the version is not $version"
    answer=$("$2" minimize -e 'x^4*y^2 + x^2*y^4 - 3*x^2*y^2*z^2 + z^6' --over sphere)
    [[ $answer == *minimum* ]] || fail "$1: the first example printed: $answer"
    answer=$("$2" minimize "$unpacked/examples/motzkin.poly" --over sphere --json)
    [[ $answer =~ \"status\":\ ?\"optimal\" ]] || fail "$1: the archive's example printed: $answer"
    [[ $("$2" completions bash) == *minimize* ]] || fail "$1: there are no completions"
    [[ -z $(ls -A) ]] || fail "$1: files were left in the folder"
    echo "[$SECONDS s] $1 works"
)

archive=$(deploy/release.sh "$work/dist")
(cd "$work/dist" && sha256sum --check --quiet "$archive.sha256")
tar --extract --file "$archive" --directory "$work"
unpacked=$work/$(basename "$archive" .tar.gz)
check "the release archive" "$unpacked/disos"

cargo install --locked --git "file://$root" --root "$work/installed" disos
check "cargo install" "$work/installed/bin/disos"

# Packaging builds each crate from its archive. An older binary must not pass for that one.
rm -f "$CARGO_TARGET_DIR/debug/disos"
cargo package --workspace --locked --allow-dirty
packaged=$CARGO_TARGET_DIR/debug/disos
[[ -x $packaged ]] || packaged=$CARGO_TARGET_DIR/package/disos-${version##* }/target/debug/disos
check "cargo package" "$packaged"

echo "install: passed in $SECONDS s"
