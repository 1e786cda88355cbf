"""Compares `epm import` with peru and with git's submodules.

    python3 trials/importing/vendoring.py --epm target/debug/epm [--mirror ADDRESS=REPO]... [REPO]...

The real program fills one checkout, and `epm import` and `epm sync` another. The two must be the same in names, bytes
and executable bits. Then epm takes over the first, which must not change. The projects are generated ones and each REPO.
Nothing runs with a network, so `--mirror` names a local repo for each address that a REPO needs. Unless `--peru` names
the program, it is installed from PyPI into `target/`.
"""

from __future__ import annotations

import argparse
import hashlib
import shutil
import subprocess
import sys
import tarfile
import tempfile
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from homes import Home, Mismatch, View, require_same, seen

PERU = "peru==1.3.5"
NOT_COMPARED = {".epm", ".peru", "epm.toml", "eps.lock"}
SERVER = "https://git.example.com/"

LIBRARY = {
    "LICENSE": "Free\n",
    "README.md": "Read me\n",
    ".gitignore": "*.o\n",
    "src/a.c": "a\n",
    "src/a.h": "h\n",
    "src/odd [1].c": "odd\n",
    "src/deep/b.c": "b\n",
    "src/deep/b_test.c": "test\n",
    "bin/run": "#!/bin/sh\n",
    "bin/one.sh": "one\n",
    "bin/two.sh": "two\n",
    "docs/guide.md": "Guide\n",
    "docs/src/c.c": "c\n",
}

# The keys of a git module of the library, which is imported to `vendor/lib`.
PERU_KEYS = {
    "whole": "",
    "export": "export: src",
    "pick": "pick: [src, LICENSE]",
    "pick-globs": "pick: ['**/*.c', 'bin/*.sh', 'src/odd [1].c']",
    "pick-and-export": "pick: 'src/*.c', export: src/",
    "drop": "drop: [docs, '**/*_test.c']",
    "drop-and-pick": "drop: src/deep, pick: 's*'",
    "copy": "copy: {LICENSE: [src, COPYING], src/deep: again}",
    "copy-into-export": "copy: {LICENSE: src/}, export: src",
    "move": "move: {README.md: README.lib.md}",
    "move-folder": "move: {src: lib/c}, pick: lib",
    "move-one": "move: {bin/run: tool}, pick: tool",
    "move-to-top": "move: {src/a.c: a.c, src/deep: deep}",
    "swap": "move: {LICENSE: README.md, README.md: LICENSE}",
    "executable": "executable: 'bin/*.sh'",
    "everything": "copy: {LICENSE: bin}, move: {docs/guide.md: bin/help}, drop: bin/two.sh, pick: bin, "
    "executable: [bin/help, bin/one.sh], export: bin",
}


@dataclass
class Upstreams:
    """Generated repos, which git takes for those of `SERVER`."""

    home: Home

    def git(self, repo: str, *words: str) -> str:
        return self.home.run(["git", *words], cwd=self.home.path / repo).stdout.strip()

    def commit(self, repo: str, files: Mapping[str, str], submodules: Mapping[str, str] | None = None) -> str:
        """A file that starts with `#!` is executable. `submodules` gives the commit at each path."""
        folder = self.home.path / repo
        if not folder.exists():
            folder.mkdir(parents=True)
            self.git(repo, "init", "--quiet", "--initial-branch=main")
        for name, text in files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_text(text)
            (folder / name).chmod(0o755 if text.startswith("#!") else 0o644)
        self.git(repo, "add", "--force", "--", *files)
        for path, commit in (submodules or {}).items():
            self.git(repo, "update-index", "--add", "--cacheinfo", f"160000,{commit},{path}")
        self.git(repo, "commit", "--quiet", "--message=Change")
        return self.git(repo, "rev-parse", "HEAD")


def gitmodule(path: str, url: str, more: str = "") -> str:
    return f'[submodule "{path}"]\npath = {path}\nurl = {url}\n{more}\n'


def generate(home: Home) -> list[Path]:
    """Makes the upstreams and the projects, and returns the projects."""
    made = Upstreams(home)
    old = made.commit("team/lib", LIBRARY)
    made.git("team/lib", "tag", "--annotate", "--message=First", "v1")
    (home.path / "team/lib/src/link.c").symlink_to("a.c")
    made.git("team/lib", "add", "src/link.c")
    new = made.commit("team/lib", {"src/a.c": "newer\n"})
    outer = made.commit("team/outer", {"own": "own\n", ".gitmodules": gitmodule("inner", "../lib")}, {"inner": old})
    lib = f"{SERVER}team/lib"

    for name, modules, commits in [
        ("plain", gitmodule("vendor/lib", lib), {"vendor/lib": old}),
        ("branch", gitmodule("lib", lib, "branch = main"), {"lib": old}),
        ("relative", gitmodule("a b/lib", "../../team/lib"), {"a b/lib": new}),
        ("nested", gitmodule("outer", f"{SERVER}team/outer", "shallow = true"), {"outer": outer}),
        ("twice", gitmodule("a/lib", lib) + gitmodule("b/lib", lib), {"a/lib": old, "b/lib": new}),
        ("stale-entry", gitmodule("gone", lib) + gitmodule("~", lib), {"~": old}),
    ]:
        made.commit(f"projects/submodules-{name}", {".gitmodules": modules}, commits)

    files = {
        name: f"imports: {{lib: vendor/lib}}\ngit module lib: {{url: '{lib}', rev: '{old}', {keys}}}\n"
        for name, keys in PERU_KEYS.items()
    }
    files["references"] = (
        "imports: {a: a, b: b, c: c, d: [d, e/f]}\n"
        f"git module a: {{url: '{lib}'}}\ngit module b: {{url: '{lib}', rev: v1}}\n"
        f"git module c: {{url: '{lib}', rev: '{old}', reup: main}}\ngit module d: {{url: '{lib}', rev: '{old[:12]}'}}\n"
    )
    files["named-rules"] = (
        "imports: {'lib|c|deep': deep, 'lib|tools': ./}\n"
        f"git module lib: {{url: '{lib}', drop: docs}}\n"
        "rule c: {pick: '**/*.c', export: src}\nrule deep: {move: {a.c: deep/}, export: deep}\nrule tools: {pick: bin}\n"
    )
    files["submodules"] = (
        "imports: {a: with, b: without}\n"
        f"git module a: {{url: '{SERVER}team/outer'}}\ngit module b: {{url: '{SERVER}team/outer', submodules: false}}\n"
    )
    files["downloads"] = downloads(home.path)
    files["folder"] = f"imports: {{a: copied}}\ncp module a: {{path: '{home.path}/team/lib/src', drop: deep}}\n"
    for name, text in files.items():
        made.commit(f"projects/peru-{name}", {"peru.yaml": text})
    return sorted((home.path / "projects").iterdir())


def downloads(folder: Path) -> str:
    """Packs the library, and returns a peru file that takes it in each way."""
    with tarfile.open(folder / "lib.tar.gz", "w:gz") as tar, zipfile.ZipFile(folder / "lib.zip", "w") as archive:
        for name in LIBRARY:
            tar.add(folder / "team/lib" / name, f"lib-1/{name}")
            archive.write(folder / "team/lib" / name, name)
    url, sha1 = (folder / "lib.tar.gz").as_uri(), hashlib.sha1((folder / "lib.tar.gz").read_bytes()).hexdigest()
    modules = {
        "whole": f"url: '{url}', unpack: tar, sha1: '{sha1}'",
        "inside": f"url: '{url}', unpack: tar, export: lib-1",
        "part": f"url: '{url}', unpack: tar, pick: 'lib-*/src/*.c', export: lib-1/src",
        "packed": f"url: '{url}'",
        "zipped": f"url: '{(folder / 'lib.zip').as_uri()}', unpack: zip, drop: docs",
        "script": f"url: '{(folder / 'team/lib/bin/one.sh').as_uri()}', filename: one, executable: one",
    }
    imports = ", ".join(f"{name}: {name}" for name in modules)
    return f"imports: {{{imports}}}\n" + "".join(f"curl module {name}: {{{keys}}}\n" for name, keys in modules.items())


def files_of(checkout: Path) -> View:
    """Folders are left out, since git makes an empty one for a submodule that it skips."""
    view = seen(checkout, lambda name: name in NOT_COMPARED)
    return {name: what for name, what in view.items() if what != "a folder"}


@dataclass
class Trial:
    epm: Path
    peru: Path
    home: Home

    def sync(self, checkout: Path) -> None:
        self.home.run([self.epm, "sync", "--yes", "--no-hooks"], cwd=checkout)

    def compare(self, repo: Path) -> None:
        theirs, ours = self.home.path / "theirs", self.home.path / "ours"
        for checkout in (theirs, ours):
            self.home.check_out(repo, checkout)
        tool = "peru" if (theirs / "peru.yaml").exists() else "submodules"
        if tool == "peru":
            self.home.run([self.peru, "sync"], cwd=theirs)
        else:
            self.home.run(["git", "submodule", "update", "--init", "--recursive"], cwd=theirs)
        expected = files_of(theirs)

        for checkout, when in [(ours, "in a fresh checkout"), (theirs, "after the takeover")]:
            self.home.run([self.epm, "import", "--from", tool], cwd=checkout, codes=(0, 3))
            self.sync(checkout)
            require_same(expected, files_of(checkout), when)
            self.home.run([self.epm, "plan", "--check"], cwd=checkout)
            if tool == "submodules":
                self.remove_submodules(checkout, expected)

    def remove_submodules(self, checkout: Path, expected: View) -> None:
        """Follows the advice that the import ends with."""
        for entry in self.home.run(["git", "ls-files", "--stage", "-z"], cwd=checkout).stdout.split("\0"):
            if entry.startswith("160000"):
                self.home.run(["git", "rm", "-f", "--", entry.split("\t", 1)[1]], cwd=checkout)
        self.sync(checkout)
        require_same(expected, files_of(checkout) | {".gitmodules": expected[".gitmodules"]}, "after `git rm`")


def install_peru() -> Path:
    folder = Path(__file__).resolve().parents[2] / "target/importing/peru"
    if not (folder / "bin/peru").exists():
        subprocess.run([sys.executable, "-m", "venv", folder], check=True)
        subprocess.run([folder / "bin/pip", "install", "--quiet", PERU], check=True)
    return folder / "bin/peru"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--epm", type=Path, required=True, help="the binary to try")
    parser.add_argument("--peru", type=Path, help="an installed peru")
    parser.add_argument("--mirror", action="append", default=[], metavar="ADDRESS=REPO")
    parser.add_argument("--keep", action="store_true", help="keep the checkouts")
    parser.add_argument("repos", nargs="*", type=Path, metavar="REPO", help="a repo with a peru.yaml or with submodules")
    options = parser.parse_args()
    peru = (options.peru or install_peru()).absolute()

    scratch = Path(tempfile.mkdtemp(prefix="epm-vendoring-")).resolve()
    upstreams = Home(scratch / "upstreams")
    repos, matches = generate(upstreams) + options.repos, 0
    for number, repo in enumerate(repos):
        home = Home(scratch / f"{number}-{repo.name}")
        home.redirect(f"{SERVER}team", upstreams.path / "team")
        for mirror in options.mirror:
            address, folder = mirror.split("=", 1)
            for ending in ("", ".git"):
                home.redirect(address.removesuffix(".git") + ending, Path(folder))
        name = repo.name if repo.is_relative_to(scratch) else repo
        try:
            Trial(options.epm.resolve(), peru, home).compare(repo)
        except Mismatch as mismatch:
            print(f"DIFFERS {name}: {mismatch}", flush=True)
        else:
            print(f"same    {name}", flush=True)
            matches += 1
    print(f"{matches} of {len(repos)} match")
    if options.keep or matches < len(repos):
        print(f"The checkouts are in {scratch}")
    else:
        shutil.rmtree(scratch)
    return 0 if matches == len(repos) else 1


if __name__ == "__main__":
    sys.exit(main())
