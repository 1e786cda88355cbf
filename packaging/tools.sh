# shellcheck shell=sh
# Sourced from the top of the repository. Sets $target_dir, and puts the tools of requirements.txt on the PATH.

mkdir -p "${CARGO_TARGET_DIR:-target}"
target_dir=$(cd "${CARGO_TARGET_DIR:-target}" && pwd)

if ! { command -v maturin && command -v cargo-zigbuild && python3 -c 'import ziglang'; } >/dev/null 2>&1; then
    python3 -m venv "$target_dir/packaging-tools"
    PATH=$target_dir/packaging-tools/bin:$PATH
    python3 -m pip install --quiet --requirement packaging/requirements.txt
fi
