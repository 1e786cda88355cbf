"""Generates the benchmark's repos, and checks what a tool placed of them."""

import functools
import hashlib
import os
import random
import subprocess
from collections.abc import Iterable
from pathlib import Path

from programs import require

OLD, NEW = "v1.0.0", "v1.1.0"
SKILLS, FILES, FILE_BYTES, COMMITS = 10, 10, 4096, 200
ASSET_BYTES = 128 * 1024
# Each commit after the first changes one file, so the two tags differ in all hundred.
TAG_AT = {COMMITS // 2: OLD, COMMITS: NEW}

Hashes = dict[str, bytes]
"""The SHA-1 of each file's bytes, by its path."""


@functools.cache
def prose() -> bytes:
    """Made-up words for the files to be cut from, which is much cheaper than drawing words for each file."""
    words = [hashlib.sha1(b"%d" % number).hexdigest()[: 2 + number % 8] for number in range(4000)]
    return " ".join(random.Random(0).choices(words, k=1_500_000)).encode()


class History:
    """A repo's commits, as a script for `git fast-import`."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.script: list[bytes] = []
        self.hashes: Hashes = {}
        self.commits = 0
        self.offset = random.Random(name).randrange(len(prose()))

    def text(self, path: str) -> bytes:
        head = f"# {self.name}, {self.commits}\n"
        if path.endswith("SKILL.md"):
            head = f"---\nname: {path.split('/')[1]}\ndescription: A generated skill.\n---\n{head}"
        self.offset = (self.offset + FILE_BYTES) % (len(prose()) - FILE_BYTES)
        return (head.encode() + prose()[self.offset : self.offset + FILE_BYTES])[:FILE_BYTES]

    def commit(self, files: dict[str, bytes]) -> None:
        self.commits += 1
        self.script.append(b"commit refs/heads/main\nmark :%d\n" % self.commits)
        self.script.append(b"committer bench <bench@example.invalid> %d +0000\n" % (1700000000 + self.commits))
        self.script.append(b"data 6\nchange\n")
        for path, data in files.items():
            self.hashes[path] = hashlib.sha1(data).digest()
            self.script.append(b"M 100644 inline %s\ndata %d\n%s\n" % (path.encode(), len(data), data))

    def tag(self, tag: str) -> Hashes:
        self.script.append(b"reset refs/tags/%s\nfrom :%d\n" % (tag.encode(), self.commits))
        return dict(self.hashes)

    def write(self, folder: Path) -> None:
        repo = folder / self.name
        env = {"PATH": os.environ["PATH"], "GIT_CONFIG_NOSYSTEM": "1"}
        subprocess.run(["git", "init", "-q", "--bare", "--template=", "-b", "main", repo], env=env, check=True)
        subprocess.run(["git", "-C", repo, "fast-import", "--quiet"], input=b"".join(self.script), env=env, check=True)


def skill_paths(repo: str, skills: int) -> list[str]:
    names = ["SKILL.md", *(f"notes{number}.md" for number in range(1, FILES))]
    return [f"skills/{repo}-s{skill}/{name}" for skill in range(skills) for name in names]


def generate_small(folder: Path, name: str) -> dict[str, Hashes]:
    """Makes a bare repo of ten skills, and gives its files at each tag."""
    history, paths, at_tag = History(name), skill_paths(name, SKILLS), {}
    for commit in range(1, COMMITS + 1):
        changed = paths if commit == 1 else [paths[commit * 7 % len(paths)]]
        history.commit({path: history.text(path) for path in changed})
        if commit in TAG_AT:
            at_tag[TAG_AT[commit]] = history.tag(TAG_AT[commit])
    history.write(folder)
    return at_tag


def generate_large(folder: Path, name: str, skills: int) -> Hashes:
    """Makes a bare repo of many skills, each with an asset that does not compress, and gives its files."""
    history, dice = History(name), random.Random(name)
    files = {path: history.text(path) for path in ["README", *skill_paths(name, skills)]}
    for skill in range(skills):
        files[f"skills/{name}-s{skill}/asset.bin"] = dice.randbytes(ASSET_BYTES)
    history.commit(files)
    hashes = history.tag(OLD)
    history.write(folder)
    return hashes


def check_placed(folder: Path, expected: Iterable[bytes]) -> None:
    """Compares by content alone, because each tool lays the repos out in its own way."""
    found = []
    for parent, folders, names in os.walk(folder):
        folders[:] = [name for name in folders if name != ".git"]
        for name in names:
            if name.endswith((".md", ".bin")):
                with open(os.path.join(parent, name), "rb") as file:
                    found.append(hashlib.sha1(file.read()).digest())
    require(sorted(found) == sorted(expected), "it did not place the right files")
