"""What chezmoi would make of a source folder on one machine, by its manual. Go renders the templates."""

from __future__ import annotations

import json
import re
import subprocess
import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import Any

import yaml  # type: ignore[import-untyped, unused-ignore]

Table = dict[str, Any]

FOLDER_NAME = re.compile(r"((?:remove_)?(?:external_)?(?:exact_)?(?:private_)?(?:readonly_)?)(.*)")
FILE_NAME = re.compile(
    r"(run_(?:once_|onchange_)?(?:before_|after_)?|symlink_|remove_"
    r"|(?:create_|modify_)?(?:encrypted_)?(?:private_)?(?:readonly_)?(?:empty_)?(?:executable_)?)(.*)"
)


@dataclass(frozen=True)
class Source:
    path: Path
    target: str
    # The prefixes of its name, and "template" or "folder".
    marks: frozenset[str]

    @property
    def mode(self) -> int:
        mode = 0o755 if self.marks & {"executable", "folder"} else 0o644
        return mode & (0o700 if "private" in self.marks else 0o777) & (0o555 if "readonly" in self.marks else 0o777)


@dataclass
class Machine:
    """`answers` is the `data` of its chezmoi config."""

    answers: Table = field(default_factory=dict)
    os: str = "linux"
    arch: str = "amd64"
    host: str = "trial"
    distro: str = "ubuntu"


@dataclass
class State:
    # The content of each file or link that is not ignored; `None` where it is blank, and so is not made.
    contents: dict[Source, bytes | None] = field(default_factory=dict)
    # Why the content of the others cannot be told here.
    unknown: dict[Source, str] = field(default_factory=dict)
    folders: list[Source] = field(default_factory=list)


def merged(base: Table, more: Table) -> Table:
    result = dict(base)
    for key, value in more.items():
        both = isinstance(value, dict) and isinstance(base.get(key), dict)
        result[key] = merged(base[key], value) if both else value
    return result


def named(path: Path, folder: str) -> Source:
    match = (FOLDER_NAME if path.is_dir() else FILE_NAME).fullmatch(path.name)
    assert match
    marks, name = set(match[1].split("_")), re.sub(r"^(dot|literal)_", lambda m: "." * (m[1] == "dot"), match[2])
    if path.is_dir():
        marks.add("folder")
    else:
        if "encrypted" in marks:
            name = re.sub(r"\.(age|asc)$", "", name)
        if name.endswith(".tmpl"):
            marks.add("template")
        name = name.removesuffix(".tmpl").removesuffix(".literal")
    return Source(path, folder + name, frozenset(marks))


def matches(pattern: str, path: str) -> bool:
    parts = {"/**": "(/.*)?", "**/": "(.*/)?", "*": "[^/]*", "?": "[^/]", "{": "(", "}": ")", ",": "|"}
    words = re.findall(r"/\*\*(?=/|$)|^\*\*/|\[.*?\]|.", pattern)
    regex = "".join(parts.get(word, word if len(word) > 1 else re.escape(word)) for word in words)
    return pattern == "**" or re.fullmatch(regex, path) is not None


class SourceFolder:
    def __init__(self, repo: Path, renderer: Path) -> None:
        marker = repo / ".chezmoiroot"
        self.repo, self.renderer = repo, renderer
        self.root = repo / marker.read_text().strip() if marker.exists() else repo
        self.data: Table = {}
        self.ignores: dict[Path, str] = {}
        self.sources = list(self.walk(self.root, "", False))

    def walk(self, folder: Path, target: str, is_literal: bool) -> Iterator[Source]:
        for path in sorted(folder.iterdir()):
            if is_literal:
                mark = "folder" if path.is_dir() else "executable" if path.stat().st_mode & 0o100 else ""
                source = Source(path, target + path.name, frozenset({mark, "empty"}))
            elif path.name.startswith(".") and path.name != ".chezmoiscripts":
                self.read_special(path, target)
                continue
            else:
                source = named(path, target)
            yield source
            if path.is_dir():
                yield from self.walk(path, source.target + "/", is_literal or "external" in source.marks)

    def read_special(self, path: Path, target: str) -> None:
        if path.name.startswith(".chezmoiignore"):
            self.ignores[path] = target
        elif path.name.startswith(".chezmoidata"):
            for file in sorted(path.rglob("*.*")) if path.is_dir() else [path]:
                read = tomllib.loads if file.suffix == ".toml" else yaml.safe_load
                self.data = merged(self.data, read(file.read_text()) or {})

    def render(self, paths: list[Path], machine: Machine, environment: Mapping[str, str]) -> Table:
        facts = {
            "os": machine.os,
            "arch": machine.arch,
            "hostname": machine.host,
            "username": environment["USER"],
            "homeDir": environment["HOME"],
            "sourceDir": str(self.root),
            "workingTree": str(self.repo),
            "osRelease": {"id": machine.distro},
            "pathSeparator": "/",
            "pathListSeparator": ":",
        }
        request = {
            "Root": str(self.root),
            "Templates": [str(path) for path in paths],
            "Data": merged(self.data, machine.answers) | {"chezmoi": facts},
            "Environment": dict(environment),
        }
        text = json.dumps(request, default=str)
        done = subprocess.run([self.renderer], input=text, capture_output=True, text=True, check=True)
        results: Table = json.loads(done.stdout)
        return results

    def state(self, machine: Machine, environment: Mapping[str, str]) -> State:
        templates = [source.path for source in self.sources if "template" in source.marks]
        rendered = self.render([*self.ignores, *templates], machine, environment)
        patterns: list[tuple[bool, str]] = []
        failure = ""
        for path, folder in self.ignores.items():
            failure += rendered[str(path)]["Error"]
            for line in rendered[str(path)]["Text"].splitlines():
                if line := re.sub(r"(^|\s)#.*", "", line).strip():
                    patterns.append((line.startswith("!"), str(PurePosixPath(folder + line.removeprefix("!")))))
        state, ignored = State(), set()
        for source in self.sources:
            hits = {is_exception for is_exception, pattern in patterns if matches(pattern, source.target)}
            if hits == {False} or source.target.rpartition("/")[0] in ignored:
                ignored.add(source.target)
            elif "folder" in source.marks:
                state.folders.append(source)
            elif failure or source.marks & {"modify", "remove", "encrypted"} or not source.path.is_file():
                state.unknown[source] = failure or "it is not a plain file"
            elif "template" in source.marks and rendered[str(source.path)]["Error"]:
                state.unknown[source] = rendered[str(source.path)]["Error"]
            else:
                is_template = "template" in source.marks
                content = rendered[str(source.path)]["Text"].encode() if is_template else source.path.read_bytes()
                state.contents[source] = content if content.strip() or source.marks & {"empty", "create"} else None
        return state
