#!/usr/bin/env python3
"""Checks `epm import` on chezmoi repos against Go's text/template, and reports the share of files that carry over.

Each repo, at its HEAD, is imported on several made-up machines. What a sync places must be what Go renders, and
a home that already holds Go's results must be taken over with no conflict. The same project is then synced with
the answers of the other machines. Macs are tried by exchanging the two systems' names in the imported project.
No script, hook or command of a repo is run, and nothing is fetched. It needs Go, git and PyYAML.
"""

from __future__ import annotations

import argparse
import json
import os
import platform
import re
import socket
import stat
import subprocess
import sys
import tempfile
import tomllib
from collections import Counter
from dataclasses import dataclass, field, replace
from pathlib import Path

from homes import OFFLINE, Home, Mismatch, require_same, seen
from machines import made_up
from source_state import Machine, Source, SourceFolder, State, Table

HERE = Path(__file__).resolve().parent
CONFIG = ".config/chezmoi/chezmoi.json"
ARCH = {"x86_64": "amd64", "aarch64": "arm64"}.get(platform.machine(), platform.machine())
TESTS = {"has": lambda value, word: word in value, "contains": lambda value, word: word in value}
TESTS |= {
    "starts with": lambda value, word: value.startswith(word),
    "ends with": lambda value, word: value.endswith(word),
}


@dataclass
class Tally:
    """Sources by their paths in the repo."""

    files: set[str] = field(default_factory=set)
    scripts: set[str] = field(default_factory=set)
    for_windows: set[str] = field(default_factory=set)
    # Placed, and equal to what chezmoi makes.
    checked: set[str] = field(default_factory=set)
    # Declared, but they need a key or a password manager.
    secret: set[str] = field(default_factory=set)
    templates: set[str] = field(default_factory=set)
    renderings: int = 0
    reasons: dict[str, str] = field(default_factory=dict)
    mismatches: list[str] = field(default_factory=list)


class Trial:
    """One import of a repo, into a project beside it."""

    def __init__(self, epm: Path, folder: SourceFolder, scratch: Path, machine: Machine, tally: Tally) -> None:
        self.epm, self.folder, self.tally = epm, folder, tally
        self.home = Home(scratch, {"EPM_OS_RELEASE": str(scratch / "os-release")})
        self.project = scratch / "project"
        self.project.mkdir()
        (self.project / "epm.toml").touch()
        (self.home.path / CONFIG).parent.mkdir(parents=True)
        (self.home.path / CONFIG).write_text(json.dumps({"data": machine.answers}))
        self.report = json.loads(self.run(machine, "import", str(folder.repo), "--from", "chezmoi", "--format", "json"))
        (self.home.path / CONFIG).unlink()
        self.declared = tomllib.loads((self.project / "epm.toml").read_text())
        self.secret_rules: list[Table] = []
        for name, keys in self.declared.get("packages", {}).items():
            rules = keys.get("files", [])
            is_script = "hooks" in keys and bool(rules)
            if name == "secrets" or (
                is_script and "secrets." in (self.project / keys["path"] / rules[0]["from"]).read_text()
            ):
                self.secret_rules += rules
                self.drop_package(name)

    def drop_package(self, name: str) -> None:
        """There is neither a key nor a password manager here, and a package that needs one holds others back."""
        file, name = self.project / "epm.toml", re.escape(name)
        text = re.sub(rf"(?ms)^\[packages\.{name}\]$.*?(?=^\[|^#|\Z)", "", file.read_text())
        file.write_text(re.sub(rf'(?m)(^after = .*|^  )"{name}",?', r"\1", text))

    def run(self, machine: Machine, *words: str) -> str:
        (self.home.root / "os-release").write_text(f"ID={machine.distro}\n")
        as_host = ["unshare", "--uts", "sh", "-c", 'hostname "$0" && exec "$@"', machine.host] if CAN_RENAME else []
        return self.home.run([*as_host, self.epm, "-C", self.project, *words], codes=(0, 3)).stdout

    def name(self, source: Source) -> str:
        return str(source.path.relative_to(self.folder.repo))

    def reason(self, source: Source) -> str | None:
        """Why the report says that it is left out."""
        name = f"the script `{source.target.rpartition('/')[2]}`" if "run" in source.marks else f"`~/{source.target}`"
        for item in self.report["left_out"]:
            what, _, why = item["what"].partition(", since ")
            is_whole_folder = "only for Windows" in why or "nothing of that name" in why
            if what == name or (is_whole_folder and source.path.is_relative_to(item["file"])):
                return str(why)
        return None

    def is_secret(self, source: Source) -> bool:
        if "run" in source.marks:
            return any(rule["from"] == source.target.rpartition("/")[2] for rule in self.secret_rules)
        return any(rule["to"] == f"~/{source.target}" for rule in self.secret_rules)

    def state(self, machine: Machine) -> State:
        return self.folder.state(machine, self.home.environment())

    def become_mac(self) -> None:
        """epm cannot be told that it runs on a Mac, so the project is changed to take Linux for one."""
        file = self.project / "epm.toml"
        file.write_text(
            re.sub(
                r'\bos = "(linux|macos)"',
                lambda m: f'os = "{"linux" if m[1] == "macos" else "macos"}"',
                file.read_text(),
            )
        )
        for path in self.project.glob("[hs]*/**/*"):
            is_text = path.is_file() and not path.is_symlink()
            if is_text and re.search(rb"\{[{%][^}]*\bos (==|!=|in|\|) ", path.read_bytes()) and self.is_template(path):
                path.write_bytes(b'{% set os = "macos" %}' + path.read_bytes())

    def is_template(self, path: Path) -> bool:
        targets = [source.target for source in self.folder.sources if "template" in source.marks]
        return ".templates" in path.parts or any(path.name == target.rpartition("/")[2] for target in targets)

    def answers(self, machine: Machine) -> list[str]:
        flat, words = flattened(machine.answers), []
        for key, question in self.declared.get("ask", {}).items():
            value = flat.get(key, flat.get(key.removeprefix("my_")))
            if test := re.fullmatch(
                r"Is it true that (\w+) (has|contains|starts with|ends with) (.*)\?", question["prompt"]
            ):
                value = TESTS[test[2]](flat[test[1].removeprefix("my_")], test[3])
            if value is None and "default" not in question:
                value = "unused"
            if value is not None:
                words += ["--var", f"{key}={value}"]
        return words

    def sync(self, machine: Machine, state: State) -> None:
        done = json.loads(self.run(machine, "sync", "--yes", "--no-hooks", "--format", "json", *self.answers(machine)))
        for package in done["packages"]:
            if package["held"]:
                self.tally.mismatches.append(f"{package['name']} is held: {package['conflicts'] or package['held']}")
        self.compare(machine, state)

    def set_up_as_chezmoi(self, state: State) -> None:
        for folder in state.folders:
            if ".chezmoiscripts" not in folder.target:
                (self.home.path / folder.target).mkdir(folder.mode | 0o700, exist_ok=True)
        for source, content in state.contents.items():
            path = self.home.path / source.target
            if content is None or "run" in source.marks:
                continue
            if "symlink" in source.marks:
                path.symlink_to(content.strip().decode())
            else:
                path.write_bytes(content)
                path.chmod(source.mode)

    def compare(self, machine: Machine, state: State) -> None:
        for source in [*state.contents, *state.unknown]:
            if why := self.reason(source):
                self.tally.reasons.setdefault(self.name(source), why)
            elif self.is_secret(source):
                self.tally.secret.add(self.name(source))
            elif source in state.unknown:
                self.tally.mismatches.append(f"{self.name(source)}: imported, but Go says {state.unknown[source]}")
            elif fault := self.fault(source, state.contents[source]):
                self.tally.mismatches.append(f"{self.name(source)} on {machine.os}, {machine.host}: {fault}")
            elif state.contents[source] is not None:
                self.tally.checked.add(self.name(source))
                if "template" in source.marks:
                    self.tally.templates.add(self.name(source))
                    self.tally.renderings += 1
        for folder in state.folders:
            path = self.home.path / folder.target
            is_private = path.is_dir() and not path.stat().st_mode & 0o77
            if "private" in folder.marks and not is_private and not self.reason(folder):
                self.tally.mismatches.append(f"{folder.target} is not a private folder")
        expected = {source.target for source in state.contents}
        for top, folders, files in os.walk(self.home.path):
            for name in files + [name for name in folders if Path(top, name).is_symlink()]:
                if str(Path(top, name).relative_to(self.home.path)) not in expected:
                    self.tally.mismatches.append(f"{Path(top, name)} is placed, but chezmoi would not place it")

    def fault(self, source: Source, content: bytes | None) -> str | None:
        if "run" in source.marks:
            copies = (self.project / "eps_packages").rglob(source.target.rpartition("/")[2])
            is_there = content is None or any(copy.is_file() and copy.read_bytes() == content for copy in copies)
            return None if is_there else "no hook has this script"
        path = self.home.path / source.target
        if content is None:
            is_said = any(source.path.name in note and "blank" in note for note in self.report["notes"])
            has_twin = sum(other.target == source.target for other in self.folder.sources) > 1
            return "it is placed, though blank" if os.path.lexists(path) and not is_said and not has_twin else None
        if "symlink" in source.marks:
            wanted = os.path.normpath(path.parent / content.strip().decode())
            return (
                None
                if path.is_symlink() and os.path.normpath(path.parent / path.readlink()) == wanted
                else "the link differs"
            )
        if not path.is_file():
            return "it is neither placed nor listed"
        if path.read_bytes() != content:
            return "its content differs"
        return None if stat.S_IMODE(path.stat().st_mode) == source.mode else "its mode differs"


CAN_RENAME = subprocess.run([*OFFLINE, "unshare", "--uts", "true"], capture_output=True, check=False).returncode == 0


def flattened(table: Table, prefix: str = "") -> Table:
    flat: Table = {}
    for key, value in table.items():
        flat |= flattened(value, f"{prefix}{key}_") if isinstance(value, dict) else {prefix + key: value}
    return flat


def count_sources(trial: Trial, machines: list[Machine], tally: Tally) -> None:
    """A source counts if chezmoi makes something of it on any machine, or if Go cannot tell that here."""
    made: dict[str, set[Source]] = {}
    for system in ("linux", "darwin", "windows"):
        for machine in machines:
            state = trial.state(replace(machine, os=system))
            filled = [source for source, content in state.contents.items() if content is not None]
            made.setdefault(system, set()).update(filled, state.unknown)
    for source in made["linux"] | made["darwin"]:
        (tally.scripts if "run" in source.marks else tally.files).add(trial.name(source))
    tally.for_windows = {trial.name(source) for source in made["windows"] - made["linux"] - made["darwin"]}


def try_repo(epm: Path, renderer: Path, repo: Path, scratch: Path, count: int, tally: Tally) -> None:
    Home(scratch / "clone").check_out(repo, scratch / "repo")
    folder = SourceFolder(scratch / "repo", renderer)
    machines: list[Machine] = []
    for machine in made_up(folder, count):
        machine = replace(machine, arch=ARCH, host=machine.host if CAN_RENAME else socket.gethostname().split(".")[0])
        if machine not in machines:
            machines.append(machine)

    trial = Trial(epm, folder, scratch / "fresh", machines[0], tally)
    count_sources(trial, machines, tally)
    for system in ("linux", "darwin"):
        if system == "darwin":
            trial.become_mac()
        for machine in machines:
            machine = replace(machine, os=system)
            trial.sync(machine, trial.state(machine))

    # What is in this home was there before, and so shows nothing about the share.
    trial = Trial(epm, folder, scratch / "taken", machines[-1], Tally(mismatches=tally.mismatches))
    state = trial.state(machines[-1])
    trial.set_up_as_chezmoi(state)
    before = seen(trial.home.path)
    trial.sync(machines[-1], state)
    require_same(before, seen(trial.home.path), "after the takeover")


def share(part: int, whole: int) -> str:
    return f"{part}/{whole} ({100 * part / max(whole, 1):.1f}%)"


def report(name: str, tallies: list[Tally]) -> None:
    files = share(sum(len(t.files & (t.checked | t.secret)) for t in tallies), sum(len(t.files) for t in tallies))
    scripts = share(sum(len(t.scripts & (t.checked | t.secret)) for t in tallies), sum(len(t.scripts) for t in tallies))
    print(
        f"{name}: files {files}, {sum(len(t.files & t.secret) for t in tallies)} of them secret and so unchecked; scripts {scripts}; "
        f"only for Windows {sum(len(t.for_windows) for t in tallies)}; templates checked {sum(len(t.templates) for t in tallies)} "
        f"in {sum(t.renderings for t in tallies)} renderings; mismatches {sum(len(set(t.mismatches)) for t in tallies)}",
        flush=True,
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--epm", type=Path, required=True)
    parser.add_argument("--machines", type=int, default=6, help="how many to make up for each repo")
    parser.add_argument("--verbose", action="store_true", help="name each source that does not carry over")
    parser.add_argument("repos", type=Path, nargs="+", metavar="REPO_FOLDER")
    options = parser.parse_args()
    os.umask(0o022)
    renderer = HERE.parents[1] / "target/trials/chezmoi/render"
    settings = {"GOCACHE": str(renderer.with_name("cache")), "GOPROXY": "off", "CGO_ENABLED": "0"}
    subprocess.run(["go", "build", "-o", renderer, *HERE.glob("*.go")], env=os.environ | settings, check=True)
    tallies, reasons = [], Counter[str]()
    for repo in options.repos:
        tally = Tally()
        with tempfile.TemporaryDirectory() as scratch:
            try:
                try_repo(options.epm.resolve(), renderer, repo, Path(scratch).resolve(), options.machines, tally)
            except Mismatch as mismatch:
                tally.mismatches.append(str(mismatch))
        tallies.append(tally)
        report(str(repo), [tally])
        for line in sorted(set(tally.mismatches))[:10]:
            print(f"  MISMATCH {line}")
        for name in sorted((tally.files | tally.scripts) - tally.checked - tally.secret):
            why = tally.reasons.get(name, "it was not checked")
            reasons[why] += name in tally.files
            if options.verbose:
                print(f"  {name}: {why}")
    report("All", tallies)
    for why, number in (+reasons).most_common():
        print(f"{number:5} files: {why}")
    return 1 if any(tally.mismatches for tally in tallies) else 0


if __name__ == "__main__":
    sys.exit(main())
