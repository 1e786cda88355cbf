"""Installs a pinned tool from npm, without running its scripts."""

import subprocess
from pathlib import Path

from tools import Tool


def install(tool: Tool, folder: Path) -> Path:
    """Returns its `node_modules`. A version that is already in `folder` is kept."""
    prefix = folder / f"{tool.name}-{tool.version}"
    packages = [f"{tool.package}@{tool.version}", *tool.helpers]
    finished = prefix / "installed"
    if not finished.exists() or finished.read_text().split() != packages:
        print("Installing", *packages, flush=True)
        options = ["--ignore-scripts", "--no-audit", "--no-fund", "--no-package-lock"]
        subprocess.run(["npm", "install", "--prefix", str(prefix), *options, *packages], check=True)
        finished.write_text("\n".join(packages))
    return prefix / "node_modules"
