#!/bin/sh
# Packs one platform's archive, FOLDER/epm-TARGET.tar.gz. It is laid out like ~/.local or /usr/local.
#
#   packaging/archive.sh TARGET BINARY NATIVE FOLDER
#
# BINARY is the epm to pack. NATIVE is an epm that runs on this machine, to print the man pages and completions.
set -eu
target=$1 binary=$2 native=$3 folder=$4
top=$(dirname "$0")/..
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
umask 022

root=$scratch/epm-$target
share=$root/share
mkdir -p "$root/bin" "$share/epm" "$share/doc/epm" \
    "$share/bash-completion/completions" "$share/zsh/site-functions" "$share/fish/vendor_completions.d"
install -m 755 "$binary" "$root/bin/epm"
"$native" completions --man-pages "$share/man/man1" >/dev/null
"$native" completions bash >"$share/bash-completion/completions/epm"
"$native" completions zsh >"$share/zsh/site-functions/_epm"
"$native" completions fish >"$share/fish/vendor_completions.d/epm.fish"
cp "$top/LICENSE" "$share/doc/epm"
cp -R "$top/fixtures/demo.sh" "$top/fixtures/demo" "$share/epm"

# Without the variable, the tar of macOS adds a file of attributes beside each file.
COPYFILE_DISABLE=1 tar -czf "$folder/epm-$target.tar.gz" -C "$scratch" "epm-$target"
