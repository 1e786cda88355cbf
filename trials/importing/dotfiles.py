"""Compares `epm import` with stow, rcm and dotbot, on the dotfiles repos that it is given.

For each repo, the real program sets up one scratch home and epm another. Programs must see the same in both,
and epm must then take over the first with no conflict and no change. Only files are compared: none of a repo's
commands or hooks run. Each submodule other than dotbot's is replaced by a small stand-in, so nothing is fetched.

stow and rcup must be on the PATH. dotbot is installed under target/ if it is not.
"""

from __future__ import annotations

import argparse
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from homes import Home, Mismatch, View, require_same, seen, switch_to_epm

TARGET = Path(__file__).resolve().parents[2] / "target" / "trials" / "importing"
FOLDER = "dotfiles"
EPM_FILES = {".epm", "epm.toml", "epm.local.toml", "eps.lock"}
UNAME_TEST = re.compile(r"""(\[\[?|test) +"?(`uname( -s)?`|\$\(uname( -s)?\))"? +[!=]?= +["']?\w+["']?( +\]\]?)?""")
PLAIN_ASSIGNMENT = re.compile(
    r"""^(?:export )?[A-Z_]+=(?:"(?:[^"`$]|\$\{?\w)*"|'[^']*'|[\w./*~-]*)[ \t]*$""", re.MULTILINE
)
IN_HOME = re.compile(r"(~|\$HOME|\$\{HOME\}|\$XDG_CONFIG_HOME|\$\{XDG_CONFIG_HOME\})(/|$)")

Peer = Callable[[Home, Path], None]


class Unsafe(Exception):
    """The repo would have a program write outside the scratch home."""


def require_in_home(destination: str) -> None:
    if not IN_HOME.match(destination) or ".." in destination.split("/"):
        raise Unsafe(f"it writes to {destination}")


def stow(repo: Path) -> Peer:
    options = (repo / ".stowrc").read_text() if (repo / ".stowrc").is_file() else ""
    targets = [target.strip("\"'") for target in re.findall(r"(?:--target|-t)[= ]+(\S+)", options)]
    for target in targets:
        require_in_home(target)
    fills_config = any(target.rstrip("/").endswith(".config") for target in targets)
    is_one = fills_config or any((repo / name).exists() for name in (".config", ".zshrc", ".bashrc", "dot-config"))
    folders = sorted(path.name for path in repo.iterdir() if path.is_dir() and not path.name.startswith("."))

    def run(home: Home, folder: Path) -> None:
        dots = ["--dotfiles"] if any(folder.glob("dot-*")) or any(folder.glob("*/dot-*")) else []
        # One at a time, since stow exits with 1 for a package that has a file of an earlier one.
        for package in ["."] if is_one else folders:
            home.run(["stow", *dots, package], cwd=folder, codes=(0, 1))

    return run


def rcm(repo: Path) -> Peer:
    """rcm runs `rcrc` as a script, so it gets only the plain assignments."""
    text = (repo / "rcrc").read_text() if (repo / "rcrc").is_file() else ""
    lines = [
        line
        for line in PLAIN_ASSIGNMENT.findall(text)
        if re.match(r"(export )?(EXCLUDES|TAGS|COPY_ALWAYS|SYMLINK_DIRS|UNDOTTED|HOSTNAME)=", line)
    ]

    def run(home: Home, folder: Path) -> None:
        (home.root / "rcrc").write_text("\n".join(lines) + "\n")
        home.run(["env", f"RCRC={home.root / 'rcrc'}", "rcup", "-K", "-d", folder])

    return run


def dotbot_program() -> Path:
    if found := shutil.which("dotbot"):
        return Path(found).resolve()
    if not (TARGET / "dotbot/bin/dotbot").exists():
        subprocess.run([sys.executable, "-m", "venv", TARGET / "dotbot"], check=True)
        subprocess.run([TARGET / "dotbot/bin/pip", "install", "--quiet", "dotbot"], check=True)
    return TARGET / "dotbot/bin/dotbot"


def dotbot_files(repo: Path) -> list[Path]:
    """The usual file, or else those that a script which calls dotbot names at its top level."""
    if usual := sorted([*repo.glob("install.conf.*"), *repo.glob(".install.conf.*")]):
        return usual[:1]
    script = (repo / "install").read_text() if (repo / "install").is_file() else ""
    names = re.findall(r"^\w.*?([\w./-]+\.(?:ya?ml|json))", script, re.MULTILINE) if "dotbot" in script else []
    return [repo / name for name in names if (repo / name).is_file()]


def file_directives(home: Home, file: Path) -> list[dict[str, Any]]:
    """A dotbot file without anything that runs a command. It is parsed by the Python that dotbot has."""
    python = dotbot_program().read_text().splitlines()[0].removeprefix("#!").split()
    script = "import json, sys, yaml; json.dump(yaml.safe_load(open(sys.argv[1])), sys.stdout)"
    tasks = json.loads(
        file.read_text() if file.suffix == ".json" else home.run([*python, "-I", "-c", script, file]).stdout
    )

    def tamed(options: Any) -> Any:
        if isinstance(options, dict) and "if" in options and not UNAME_TEST.fullmatch(str(options["if"]).strip()):
            return {**options, "if": "false"}
        return options

    # A home that is in use has folders such as ~/.config, on which many a repo counts.
    kept: list[dict[str, Any]] = [{"defaults": {"link": {"create": True}}}]
    for name, value in (pair for task in tasks for pair in task.items()):
        if name == "defaults":
            kept.append({name: {**value, "link": {**tamed(value.get("link", {})), "create": True}}})
        elif name in ("link", "create") and value:
            for destination in value:
                require_in_home(destination)
            kept.append({name: {to: tamed(how) for to, how in value.items()} if name == "link" else value})
    return kept


def dotbot(directives: list[dict[str, Any]]) -> Peer:
    def run(home: Home, folder: Path) -> None:
        (home.root / "files.json").write_text(json.dumps(directives))
        # It exits with 1 if a source is missing, and makes the other links all the same.
        command: list[str | Path] = [dotbot_program(), "-d", folder, "-c", home.root / "files.json"]
        home.run(["env", "SHELL=/bin/bash", *command], cwd=folder, codes=(0, 1))

    return run


def link_sources(directives: list[dict[str, Any]]) -> Iterator[str]:
    for task in directives:
        for how in task.get("link", {}).values():
            if source := how.get("path") if isinstance(how, dict) else how:
                yield source


def check_out(home: Home, repo: Path, folder: Path) -> int:
    """Returns how many files are left out because the repo lacks their content, as a partial copy may."""
    home.run(["git", "clone", "--quiet", "--shared", "--no-checkout", repo.resolve(), folder])
    home.run(["git", "read-tree", "HEAD"], cwd=folder)
    home.run(["git", "checkout-index", "--all"], cwd=folder, codes=(0, 1, 128))
    return len(home.run(["git", "ls-files", "--deleted"], cwd=folder).stdout.splitlines())


def replace_submodules(home: Home, repo: Path, sources: list[str]) -> list[str]:
    """Points the submodules at one stand-in, which has the files that links name in them. Returns their paths."""
    listing = home.run(["git", "ls-files", "--stage", "-z"], cwd=repo).stdout.split("\0")
    recorded = {line.split("\t", 1)[1] for line in listing if line.startswith("160000")}
    settings = ["git", "config", "--file", ".gitmodules"]
    found = home.run([*settings, "--get-regexp", r"\.path$"], cwd=repo, codes=(0, 1)).stdout
    sections = {
        path: key for key, path in re.findall(r"(.+)\.path (.+)", found) if path in recorded and "dotbot" not in path
    }
    if not sections:
        return []
    linked = [
        path.resolve().relative_to(repo)
        for path in repo.rglob("*")
        if path.is_symlink() and path.resolve().is_relative_to(repo)
    ]
    stand_in = home.root / "stand-in"
    names = {"README.md", ".gitignore", "plugin/main.vim", "run.sh"}
    for source in [*sources, *map(str, linked)]:
        names |= {source.removeprefix(f"{path}/").strip("/") for path in sections if source.startswith(f"{path}/")}
    # A link that ends in a slash leads only to a folder.
    if any(os.readlink(path).endswith("/") for path in repo.rglob("*") if path.is_symlink()):
        names |= {f"{name}/file" for name in names if any(str(path).endswith(f"/{name}") for path in linked)}
    for name in sorted(names, reverse=True):
        if not (stand_in / name).is_dir():
            (stand_in / name).parent.mkdir(parents=True, exist_ok=True)
            (stand_in / name).write_text(f"# {name}\n")
    (stand_in / "run.sh").chmod(0o755)
    for words in (["init", "--quiet"], ["add", "--all"], ["commit", "--quiet", "--message", "Stand in"]):
        home.run(["git", *words], cwd=stand_in)
    commit = home.run(["git", "rev-parse", "HEAD"], cwd=stand_in).stdout.strip()
    for path, section in sections.items():
        home.run([*settings, f"{section}.url", stand_in.as_uri()], cwd=repo)
        for key in ("branch", "update"):
            home.run([*settings, "--unset-all", f"{section}.{key}"], cwd=repo, codes=(0, 5))
        home.run(["git", "update-index", "--cacheinfo", f"160000,{commit},{path}"], cwd=repo)
    return list(sections)


def home_with(repo: Path, root: Path) -> Home:
    home = Home(root)
    home.variables["XDG_CONFIG_HOME"] = str(home.path / ".config")
    shutil.copytree(repo, home.path / FOLDER, symlinks=True)
    if (repo / ".stowrc").is_file() and ".config" in (repo / ".stowrc").read_text():
        (home.path / ".config").mkdir()
    return home


def view(home: Home) -> View:
    """A link may show the repo itself, and so the files that epm keeps there."""
    return seen(home.path, lambda path: path == FOLDER or Path(path).name in EPM_FILES)


def compare(epm: Path, source: Path, scratch: Path) -> str:
    """Returns a summary, or raises a mismatch."""
    workshop = Home(scratch / "workshop")
    repo = workshop.path / FOLDER
    lacking = check_out(workshop, source, repo)
    sources: list[str] = []
    if files := dotbot_files(repo):
        directives = [task for file in files for task in file_directives(workshop, file)]
        tool, peer, sources = "dotbot", dotbot(directives), list(link_sources(directives))
    elif (repo / "rcrc").exists() or any(repo.glob("tag-*")):
        tool, peer = "rcm", rcm(repo)
    else:
        tool, peer = "stow", stow(repo)
    submodules = replace_submodules(workshop, repo, sources)

    theirs, ours = home_with(repo, scratch / "theirs"), home_with(repo, scratch / "ours")
    if submodules:
        theirs.run(["git", "submodule", "update", "--init", "--", *submodules], cwd=theirs.path / FOLDER)
    peer(theirs, theirs.path / FOLDER)
    expected = view(theirs)
    if not expected:
        raise Mismatch(f"{tool} placed nothing")
    switch_to_epm(ours, epm, ours.path / FOLDER)
    require_same(expected, view(ours), "in a new home")
    switch_to_epm(theirs, epm, theirs.path / FOLDER)
    require_same(expected, view(theirs), "after the takeover")
    left_out = (ours.path / FOLDER / "epm.toml").read_text().count("# Not imported")
    return f"{tool}, {len(expected)} paths, {len(submodules)} stand-ins, {left_out} left out, {lacking} files not in the copy"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--epm", type=Path, required=True, help="the binary to try")
    parser.add_argument("--keep", action="store_true", help="keep the scratch homes, and say where they are")
    parser.add_argument(
        "repos", type=Path, nargs="+", metavar="REPO_FOLDER", help="a checkout or a bare repo, taken at its HEAD"
    )
    arguments = parser.parse_args()
    matches = 0
    for repo in arguments.repos:
        scratch = Path(tempfile.mkdtemp(prefix="epm-trial-")).resolve()
        try:
            print(f"match     {repo}: {compare(arguments.epm.resolve(), repo, scratch)}", flush=True)
            matches += 1
        except Mismatch as why:
            print(f"MISMATCH  {repo}: {why}", flush=True)
        except Unsafe as why:
            print(f"NOT TRIED {repo}: {why}", flush=True)
        finally:
            if arguments.keep:
                print(f"          kept in {scratch}")
            else:
                shutil.rmtree(scratch)
    print(f"{matches} of {len(arguments.repos)} match")
    return 0 if matches == len(arguments.repos) else 1


if __name__ == "__main__":
    sys.exit(main())
