#!/bin/sh
# Installs a release of epm. Nothing happens before the last line, so a download that is cut short does nothing.
set -eu

# finish.sh puts the address of the release here.
from=''
prefix=''
checksum=''

usage() {
    cat <<'END'
Usage: sh install.sh [--from URL_OR_FOLDER] [--prefix FOLDER] [--checksum SHA256]

  --from      Where the files of the release are [default: where this script was published]
  --prefix    Install into FOLDER/bin and FOLDER/share [default: ~/.local]
  --checksum  Refuse the release unless its file SHA256SUMS has this SHA-256
END
}

fail() {
    printf 'error: %s\nhint: %s\n' "$1" "$2" >&2
    exit 1
}

read_options() {
    while [ $# -gt 0 ]; do
        case $1 in
            --from) from=${2:-} ;;
            --prefix) prefix=${2:-} ;;
            --checksum) checksum=${2:-} ;;
            -h | --help) usage && exit ;;
            *) fail "unknown option $1" 'see --help' ;;
        esac
        [ -n "${2:-}" ] || fail "$1 needs a value" 'see --help'
        shift 2
    done
    [ -n "$from" ] || fail 'this script does not know where its release is' 'give --from URL_OR_FOLDER'
    from=${from%/}
    prefix=${prefix:-$HOME/.local}
}

this_platform() {
    case "$(uname -s) $(uname -m)" in
        'Linux x86_64') echo x86_64-unknown-linux-gnu ;;
        'Linux aarch64') echo aarch64-unknown-linux-gnu ;;
        'Darwin x86_64') echo x86_64-apple-darwin ;;
        'Darwin arm64') echo aarch64-apple-darwin ;;
        *) fail "epm has no release for $(uname -s) on $(uname -m)" 'build it from source, with cargo install' ;;
    esac
}

# download FILE
download() {
    case $from in
        http://* | https://*)
            if command -v curl >/dev/null; then
                curl --fail --silent --show-error --location --proto-redir =https --retry 2 --output "$scratch/$1" "$from/$1"
            elif command -v wget >/dev/null; then
                wget -q -O "$scratch/$1" "$from/$1"
            else
                fail 'there is neither curl nor wget' 'install one of them'
            fi
            ;;
        *) cp "$from/$1" "$scratch/$1" ;;
    esac || fail "cannot get $from/$1" 'check that the release exists, and that you can reach it'
}

# verify FILE SHA256
verify() {
    if command -v sha256sum >/dev/null; then
        found=$(sha256sum <"$scratch/$1")
    else
        found=$(shasum -a 256 <"$scratch/$1")
    fi
    found=${found%% *}
    [ "$found" = "$2" ] ||
        fail "$from/$1 has the checksum $found, but it should be $2" 'nothing was installed; try again, and if it fails again do not use this release'
}

# Each file is renamed into its place, so an epm that is running is not disturbed.
copy_into_prefix() {
    (cd "$1" && find . -type f) | while read -r file; do
        to=$prefix/${file#./}
        { mkdir -p "${to%/*}" && cp "$1/$file" "$to.new" && mv -f "$to.new" "$to"; } ||
            fail "cannot write $to" 'give --prefix a folder that you may write to'
    done
}

main() {
    read_options "$@"
    name=epm-$(this_platform)
    scratch=$(mktemp -d)
    trap 'rm -rf "$scratch"' EXIT

    download SHA256SUMS
    [ -z "$checksum" ] || verify SHA256SUMS "$checksum"
    expected=$(awk -v file="$name.tar.gz" '$2 == file { print $1 }' "$scratch/SHA256SUMS")
    [ -n "$expected" ] || fail "$from/SHA256SUMS does not list $name.tar.gz" 'take a release that was built for this platform'
    download "$name.tar.gz"
    verify "$name.tar.gz" "$expected"
    tar -xzf "$scratch/$name.tar.gz" -C "$scratch"
    version=$("$scratch/$name/bin/epm" --version) ||
        fail 'the binary does not run here' 'on Linux it needs glibc 2.17 or later, and a TMPDIR from which programs may run'

    # The files of an older demo would become part of this one's packages.
    rm -rf "$prefix/share/epm/demo"
    copy_into_prefix "$scratch/$name"
    echo "Installed $version as $prefix/bin/epm."
    case :$PATH: in
        *:"$prefix/bin":*) ;;
        *) echo "Add $prefix/bin to your PATH." ;;
    esac
    command -v git >/dev/null || echo 'Install git too: epm needs it.'
    echo "For a tour, run: sh $prefix/share/epm/demo.sh"
}

main "$@"
