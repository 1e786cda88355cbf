"""Made-up machines that take different branches of a repo's templates."""

from __future__ import annotations

import random
import re
from typing import Any

from source_state import Machine, SourceFolder, Table, merged

KEY = r"(?<![\w)\]])\$?\.(?!chezmoi\b)([A-Za-z]\w*(?:\.\w+)*)"


def actions(folder: SourceFolder) -> str:
    paths = [source.path for source in folder.sources if "template" in source.marks]
    paths += [*folder.ignores, *folder.root.glob(".chezmoitemplates/**/*"), *folder.root.glob(".chezmoiexternal*")]
    texts = [path.read_text(errors="replace") for path in paths if path.is_file()]
    return "\n".join(action for text in texts for action in re.findall(r"\{\{.*?\}\}", text, re.DOTALL))


def compared_with(key: str, code: str) -> list[str]:
    name = re.escape(f".{key}")
    after = [
        word for words in re.findall(rf'(?:eq|ne) \$?{name}((?: "[^"]*")+)', code) for word in words.split('"')[1::2]
    ]
    return sorted({*after, *re.findall(rf'(?:eq|ne|hasPrefix|hasSuffix|contains) "([^"]*)" \$?{name}\b', code)})


def choices(key: str, code: str, data: Table) -> list[Any]:
    """Values for a key that each machine supplies, by how the templates use it."""
    name = re.escape(f".{key}") + r"(?![\w.])"
    if items := sorted(set(re.findall(rf'has "([^"]*)" \$?{name}', code))):
        return [items, items[::2], items[1::2], []]
    if re.search(rf"range (.*:= )?\$?{name}", code):
        return [["one", "two"]]
    if table := re.search(rf"index \.([\w.]+) \$?{name}", code):
        for part in table[1].split("."):
            data = data.get(part, {})
        return list(data) or ["some"]
    if words := compared_with(key, code):
        return [*words, "other"]
    if re.search(rf"\b(if|not|and|or) (\([^()]*\) |\S+ )?\$?{name}|{name} (true|false)", code):
        return [True, False]
    return [f"some {key}", f'a "{key}" & <more> \\ é']


def made_up(folder: SourceFolder, count: int) -> list[Machine]:
    code = actions(folder)
    bare = re.sub(r'"[^"\n]*"|`[^`]*`|/\*.*?\*/', "", code, flags=re.DOTALL)
    keys = sorted(key for key in set(re.findall(KEY, bare)) if key.split(".")[0] not in folder.data)
    options = {key: choices(key, code, folder.data) for key in keys}
    hosts = [*compared_with("chezmoi.hostname", code), "trial"]
    distros = [*compared_with("chezmoi.osRelease.id", code), "ubuntu"]
    dice, machines = random.Random(0), []
    for number in range(count):
        answers: Table = {}
        for key, values in options.items():
            value = values[number % len(values)] if number < count // 2 else dice.choice(values)
            for part in reversed(key.split(".")):
                value = {part: value}
            answers = merged(answers, value)
        machines.append(Machine(answers, host=hosts[number % len(hosts)], distro=distros[number % len(distros)]))
    return machines
