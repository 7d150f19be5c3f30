#!/usr/bin/env bash
# Loads reports in headless Chromium and checks the pages that it builds.
# Usage: tests/browser.sh BINARY
set -euo pipefail

disos=$(realpath "${1:?usage: tests/browser.sh BINARY}")
cd "$(dirname "$0")/.."
browser=$(command -v chromium || command -v chromium-browser || command -v google-chrome) || {
    echo "skipped: no Chromium is installed"
    exit 0
}
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

fail() {
    echo "failed: $*" >&2
    exit 1
}

# check DRAWINGS ARGUMENT...: the report has the answer, two charts and at least DRAWINGS drawings.
check() {
    local drawings=$1 page=$work/page.html dom=$work/dom.html
    shift
    "$disos" "$@" --report "$page" >"$work/answer"
    timeout 60 "$browser" --headless --no-sandbox --disable-gpu --disable-background-networking \
        --host-resolver-rules='MAP * ~NOTFOUND' --user-data-dir="$work/profile" \
        --dump-dom "file://$page" >"$dom" 2>"$work/log" || fail "$*: $(cat "$work/log")"
    grep -qF "<h1>$(head -n 1 "$work/answer")" "$dom" || fail "$*: the bounds are missing"
    for axis in regions seconds; do
        grep -q "Both bounds against $axis" "$dom" || fail "$*: no chart against $axis"
    done
    (($(grep -o '<svg' "$dom" | wc -l) >= drawings)) || fail "$*: a drawing is missing"
    if grep -qiE '<script|@import|url\([^#]|(src|href)="[^#]' <(sed 's/href="data:[^"]*"//g' "$dom"); then
        fail "$*: the page has a script or refers to another resource"
    fi
    echo "ok: $*"
}

check 3 minimize examples/forms/motzkin.poly --over sphere
check 2 copositive examples/horn.txt
