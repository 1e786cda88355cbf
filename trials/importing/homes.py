"""Scratch homes, and a comparison of what programs see in two folders."""

from __future__ import annotations

import hashlib
import os
import re
import stat
import subprocess
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

TIMEOUT_SECONDS = 600

# What a program finds at each path: a folder, a broken link, or a file's hash and executable bit.
View = dict[str, str]


class Mismatch(Exception):
    """A trial failed, for the reason in the message."""


@dataclass
class Home:
    """A home in `root/home`. epm's cache and state and git's settings lie beside it, out of the comparison."""

    root: Path
    variables: dict[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.path.mkdir(parents=True)
        self.add_git_config(
            "[user]\nname = Trial\nemail = trial@example.com\n"
            '[protocol]\nallow = never\n[protocol "file"]\nallow = always\n'
            "[safe]\ndirectory = *\n[core]\nhooksPath = /dev/null\n"
        )

    @property
    def path(self) -> Path:
        return self.root / "home"

    def add_git_config(self, text: str) -> None:
        with (self.root / "gitconfig").open("a") as file:
            file.write(text)

    def redirect(self, address: str, repo: Path) -> None:
        """Has git take a local repo for an address."""
        self.add_git_config(f'[url "{repo.resolve().as_uri()}"]\ninsteadOf = {address}\n')

    def environment(self) -> Mapping[str, str]:
        return {
            "PATH": os.environ["PATH"],
            "HOME": str(self.path),
            "USER": "trial",
            "LC_ALL": "C.UTF-8",
            "XDG_CACHE_HOME": str(self.root / "cache"),
            "XDG_STATE_HOME": str(self.root / "state"),
            "GIT_CONFIG_GLOBAL": str(self.root / "gitconfig"),
            "GIT_CONFIG_NOSYSTEM": "1",
            "GIT_TERMINAL_PROMPT": "0",
            **self.variables,
        }

    def run(
        self, command: Sequence[str | Path], cwd: Path | None = None, codes: Sequence[int] = (0,)
    ) -> subprocess.CompletedProcess[str]:
        """Runs a command with no network, where the system can take that away. Another exit code is a mismatch."""
        done = subprocess.run(
            [*OFFLINE, *command],
            cwd=cwd or self.path,
            env=self.environment(),
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=TIMEOUT_SECONDS,
            check=False,
        )
        if done.returncode not in codes:
            words = " ".join(map(str, command))
            raise Mismatch(f"`{words}` exited with {done.returncode}:\n{(done.stdout + done.stderr)[-3000:]}")
        return done

    def check_out(self, repo: Path, folder: Path, commit: str = "HEAD") -> None:
        """Clones a checkout or a bare repo, without its submodules."""
        commit = self.run(["git", "-C", repo.resolve(), "rev-parse", f"{commit}^{{commit}}"]).stdout.strip()
        self.run(["git", "clone", "--quiet", "--shared", "--no-checkout", repo.resolve(), folder])
        self.run(["git", "checkout", "--quiet", "-B", "trial", commit], cwd=folder)


def offline_prefix() -> list[str]:
    """The command that runs another without a network, if there is one that works here."""
    for prefix in (["unshare", "--net"], ["unshare", "--net", "--map-current-user"]):
        try:
            if subprocess.run([*prefix, "true"], capture_output=True, check=False).returncode == 0:
                return prefix
        except FileNotFoundError:
            break
    return []


OFFLINE = offline_prefix()


def seen(folder: Path, skip: Callable[[str], bool] = lambda _: False) -> View:
    """What a program that follows links finds in a folder, apart from `.git` and the paths that `skip` takes."""
    view: View = {}

    def visit(path: Path, prefix: str, above: frozenset[Path]) -> None:
        for child in sorted(path.iterdir()):
            name = prefix + child.name
            if child.name == ".git" or skip(name):
                continue
            if not child.exists():
                view[name] = "a broken link"
            elif child.is_dir():
                view[name] = "a folder"
                if child.resolve() not in above:
                    visit(child, name + "/", above | {child.resolve()})
            else:
                kind = "an executable" if child.stat().st_mode & stat.S_IXUSR else "a file"
                view[name] = f"{kind} {hashlib.sha256(child.read_bytes()).hexdigest()[:12]}"

    visit(folder, "", frozenset({folder.resolve()}))
    return view


def require_same(expected: View, found: View, when: str) -> None:
    lines = [
        f"  {name}: {expected.get(name, 'nothing')} expected, {found.get(name, 'nothing')} found"
        for name in sorted(expected.keys() | found.keys())
        if expected.get(name) != found.get(name)
    ]
    if lines:
        raise Mismatch("\n".join([f"{len(lines)} paths differ {when}:", *lines[:20]]))


def is_epms_record(path: str) -> bool:
    return Path(path).name == ".epm"


def switch_to_epm(home: Home, epm: Path, folder: Path, options: Sequence[str] = ()) -> str:
    """Imports and syncs, which must meet no conflict and leave nothing to do. Returns what `import` said."""
    report = home.run([epm, "import", *options], cwd=folder, codes=(0, 3))
    # stow is given every folder, even one that epm doubts to be a package.
    doubted = re.findall(r"may be no package, so it waits for `epm sync (--group) (\S+)`", report.stdout)
    home.run([epm, "sync", "--yes", "--no-hooks", *(word for pair in doubted for word in pair)], cwd=folder)
    before = seen(home.path, is_epms_record)
    home.run([epm, "sync", "--yes", "--no-hooks"], cwd=folder)
    require_same(before, seen(home.path, is_epms_record), "after a second sync")
    return report.stdout + report.stderr
