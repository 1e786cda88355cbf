#!/bin/sh
# The action's first step. It installs epm, and tells the later steps what to do. action.yml lists its variables.
set -eu
packaging=$(dirname "$0")/..

fail() {
    echo "error: $1" >&2
    exit 1
}

review=$INPUT_REVIEW
case $review in
    # A sync runs hooks, and those of a pull request have not been reviewed yet.
    true) sync=${INPUT_SYNC:-false} ;;
    false) sync=${INPUT_SYNC:-true} ;;
    *) fail "the input 'review' must be true or false" ;;
esac
[ "$sync" = true ] || [ "$sync" = false ] || fail "the input 'sync' must be true or false"

version=${INPUT_VERSION:-$(sed -n 's/^version = "\(.*\)"$/\1/p' "$packaging/../Cargo.toml")}
version=${version#v}
case $version in
    [!0-9]* | *[!0-9A-Za-z.+-]*) fail "the input 'version' must be an exact version, such as 1.2.3" ;;
esac

# An action that is used by its path has no repository of its own.
repository=${ACTION_REPOSITORY:-$GITHUB_REPOSITORY}
from=${INPUT_FROM:-$GITHUB_SERVER_URL/$repository/releases/download/v$version}
prefix=$RUNNER_TEMP/epm
PATH=$prefix/bin:$PATH
sh "$packaging/install.sh" --from "$from" --prefix "$prefix" ${INPUT_CHECKSUM:+--checksum "$INPUT_CHECKSUM"}
found=$(epm --version)
[ "$found" = "epm $version" ] || fail "$from holds $found, not epm $version; correct the input 'from' or 'version'"
echo "$prefix/bin" >>"$GITHUB_PATH"

lockfile=none
[ ! -f eps.lock ] || lockfile=$(git hash-object eps.lock)
cache=$(epm cache dir)
# A cache is saved once for each key, and a job that does not sync may leave it empty.
cache_prefix=epm-$RUNNER_OS-$RUNNER_ARCH-sync-$sync-
cat >>"$GITHUB_OUTPUT" <<END
review=$review
sync=$sync
cache-dir=$cache
cache-prefix=$cache_prefix
cache-key=$cache_prefix$lockfile
END
