#!/usr/bin/env bash
# deploy/release.sh [FOLDER [BINARY]]
#
# Writes a release archive and its checksum to FOLDER (dist), and prints the archive's path.
# It builds a static Linux binary, unless one is given.
set -euo pipefail

root=$(cd "$(dirname "$0")/.." && pwd)
folder=$(realpath -m "${1:-$root/dist}")
binary=${2:+$(realpath -e "$2")}

if [[ -z $binary ]]; then
    target=$(realpath -m "${CARGO_TARGET_DIR:-$root/target}")
    # The flag reaches the last crate alone, so an ordinary release build is reused.
    (cd "$root" && cargo rustc --release --locked --target-dir "$target" --bin disos -- -C target-feature=+crt-static)
    binary=$target/release/disos
fi
if [[ $(readelf --program-headers "$binary") == *INTERP* ]]; then
    echo "error: $binary is not static" >&2
    exit 1
fi

version=$("$binary" --version)
name=disos-${version##* }-$(uname -m)-linux
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
mkdir -p "$work/$name/completions" "$folder"

strip -o "$work/$name/disos" "$binary"
"$binary" completions bash >"$work/$name/completions/disos.bash"
"$binary" completions fish >"$work/$name/completions/disos.fish"
"$binary" completions zsh >"$work/$name/completions/_disos"
# Tracked files only, so that an access file cannot slip in.
cd "$root"
git ls-files -z LICENSE README.md docs examples deploy/kubernetes deploy/slurm proto/disos |
    xargs -0 cp --parents --target-directory "$work/$name"

# Fixed order, owner and dates make the archive depend on its content alone.
tar --create --directory "$work" --sort=name --owner=0 --group=0 --numeric-owner --mode=u+rw,go=rX \
    --mtime="@${SOURCE_DATE_EPOCH:-$(git log -1 --format=%ct)}" "$name" | gzip --no-name >"$folder/$name.tar.gz"
(cd "$folder" && sha256sum "$name.tar.gz" >"$name.tar.gz.sha256")
echo "$folder/$name.tar.gz"
