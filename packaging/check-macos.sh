#!/bin/sh
# Type-checks epm and its tests for macOS, on Debian 12. Nothing is linked and nothing runs.
#
#   apt-get install rustc-web cargo-web rust-web-src
#   packaging/check-macos.sh [TARGET]
#
# Debian's Rust comes with the source of the standard library, which is built here for macOS. Zig has the C headers.
set -eu
cd "$(dirname "$0")/.."

if [ ! -x /usr/bin/cargo ] || [ ! -d /usr/lib/rustlib/src/rust/library ]; then
    echo "error: Debian's Rust is not installed; run: apt-get install rustc-web cargo-web rust-web-src" >&2
    exit 1
fi
. packaging/tools.sh

# RUSTC_BOOTSTRAP lets a stable Rust take -Zbuild-std.
CARGO=/usr/bin/cargo RUSTC=/usr/bin/rustc RUSTC_BOOTSTRAP=1 \
    cargo-zigbuild check --locked --all-targets -Zbuild-std --target "${1:-aarch64-apple-darwin}"
