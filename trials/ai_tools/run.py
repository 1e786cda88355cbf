"""Proves that real AI tools load what `epm sync` writes. docs/tools.md says what it needs and what it checks."""

import argparse
import platform
import shutil
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

import trial
from install import install
from tools import TOOLS, Tool

TARGET = Path(__file__).resolve().parents[2] / "target"
INSTALLED = TARGET / "ai-tools"


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--epm", type=Path, default=TARGET / "debug/epm", help="the binary (default: the debug build)")
    parser.add_argument("--tool", action="append", choices=[tool.name for tool in TOOLS], help="only this tool")
    parser.add_argument("--trial", default="", help="only the trials whose name starts with this")
    parser.add_argument("--keep", action="store_true", help="keep the scratch folders even if everything passes")
    parser.add_argument("--isolated", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if (platform.system(), platform.machine()) != ("Linux", "x86_64"):
        parser.error("the proof runs only on Linux on x86-64")
    if missing := [name for name in ["git", "ip", "node", "npm", "unshare"] if not shutil.which(name)]:
        parser.error(f"install these first: {', '.join(missing)}")
    if not arguments.epm.is_file():
        parser.error(f"there is no {arguments.epm}; run `cargo build`, or give --epm")
    return arguments


def prove(installed: list[tuple[Tool, Path]], arguments: argparse.Namespace) -> int:
    if [name for _, name in socket.if_nameindex()] != ["lo"]:
        sys.exit("error: the network namespace has more than loopback, so no tool was started")
    subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
    # Outside the checkout, since the tools read instructions from the folders above a project.
    scratch = Path(tempfile.mkdtemp(prefix="epm-ai-tools-"))
    passed = failed = 0
    for tool, node_modules in installed:
        used = trial.Programs(arguments.epm.resolve(), node_modules, INSTALLED / "cache")
        for each in trial.trials(tool):
            if not each.name.startswith(arguments.trial):
                continue
            claims = trial.run(each, used, scratch / tool.name / each.name)
            broken = [claim for claim, holds in claims.items() if not holds]
            passed += len(claims) - len(broken)
            failed += len(broken)
            print(f"{tool.name} {tool.version}, {each.name}: {len(claims) - len(broken)} of {len(claims)}", flush=True)
            for claim in broken:
                print(f"  FAILED: {claim}", flush=True)
    print(f"{passed} passed, {failed} failed")
    if failed or arguments.keep:
        print(f"Each trial's files, logs and requests are in {scratch}")
    else:
        shutil.rmtree(scratch)
    return 0 if passed and not failed else 1


def main() -> int:
    arguments = parse_arguments()
    installed = [
        (tool, install(tool, INSTALLED)) for tool in TOOLS if not arguments.tool or tool.name in arguments.tool
    ]
    if arguments.isolated:
        return prove(installed, arguments)
    return subprocess.call(["unshare", "--map-root-user", "--net", sys.executable, "-B", *sys.argv, "--isolated"])


if __name__ == "__main__":
    sys.exit(main())
