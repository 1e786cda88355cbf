#!/bin/sh
# Builds a release in target/dist: an archive and a wheel for each platform, the install script and the checksums.
#
#   packaging/build.sh [TARGET...]
#
# A TARGET is one of Rust's, such as aarch64-unknown-linux-gnu. The default is this machine's.
set -eu
cd "$(dirname "$0")/.."
. packaging/tools.sh

host=$(rustc --print host-tuple)
[ $# -gt 0 ] || set -- "$host"
dist=$target_dir/dist
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
rm -rf "$dist"
mkdir "$dist"

wheel() { maturin build --release --locked --bindings bin --target "$target" --out "$scratch/$target" "$@"; }

for target in "$@"; do
    case $target in
        # Zig links against glibc 2.17, and maturin fails if the binary needs a newer one or any other library.
        *-linux-gnu) wheel --zig --compatibility manylinux2014 --auditwheel check ;;
        *-apple-darwin) wheel ;;
        *)
            echo "error: epm has no release for $target; name a target that ends in -linux-gnu or -apple-darwin" >&2
            exit 2
            ;;
    esac
    # The archive gets the wheel's binary, so epm is compiled once.
    python3 -m zipfile --extract "$scratch/$target"/*.whl "$scratch/$target/unpacked"
    install -m 755 "$scratch/$target"/unpacked/*.data/scripts/epm "$scratch/$target/epm"
    mv "$scratch/$target"/*.whl "$dist"
done

# Man pages and completions are the same on every platform, so a binary that runs here prints them for all.
native=$scratch/$host/epm
if [ ! -x "$native" ]; then
    cargo build --locked
    native=$target_dir/debug/epm
fi
for target in "$@"; do
    packaging/archive.sh "$target" "$scratch/$target/epm" "$native" "$dist"
done
packaging/finish.sh "$dist"
echo "The release is in $dist:"
ls "$dist"
