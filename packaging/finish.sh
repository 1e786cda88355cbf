#!/bin/sh
# Adds the install script and the checksums to a folder of archives and wheels.
#
#   packaging/finish.sh FOLDER
#
# $EPM_RELEASE_URL is where the folder's files will be published. Without it, the install script needs --from.
set -eu
url=${EPM_RELEASE_URL:-}
case $url in
    *[!A-Za-z0-9:/._~%+@-]*)
        echo "error: EPM_RELEASE_URL may hold only letters, digits and :/._~%+@-, but it is $url" >&2
        exit 2
        ;;
esac
sed "s|^from=''\$|from='$url'|" "$(dirname "$0")/install.sh" >"$1/install.sh"

cd "$1"
rm -f SHA256SUMS
if command -v sha256sum >/dev/null; then
    sums=$(sha256sum -- *)
else
    sums=$(shasum -a 256 -- *)
fi
printf '%s\n' "$sums" >SHA256SUMS
