"""Each tool that places git repos: how to declare the repos to it, and what to run."""

import json
from abc import ABC, abstractmethod
from pathlib import Path

from programs import Command, Workspace, require
from repos import NEW, OLD


class Tool(ABC):
    command: Command
    output = "out"
    """The folder in which it places the files."""
    records: tuple[str, ...] = ()
    """Where it remembers what it placed."""

    def __init__(self, space: Workspace, url: str, names: list[str]) -> None:
        self.space, self.url = space, url
        self.tags = dict.fromkeys(names, OLD)

    @abstractmethod
    def declare(self) -> None: ...

    def lock(self) -> None:
        """Writes what a project would have committed."""
        self.declare()

    def ensure_placed(self) -> None:
        if not (self.space.folder / self.output).exists():
            self.declare()
            self.space.run(self.command)

    def unplace(self) -> None:
        self.space.remove(self.output, *self.records)

    def forget_everything(self) -> None:
        self.unplace()
        self.space.remove("cache")

    def move_one(self) -> None:
        """A package moves only once, so that its other tag is never in a cache."""
        unmoved = [name for name, tag in self.tags.items() if tag == OLD]
        require(bool(unmoved), "there are more rounds than repos to move")
        self.tags[unmoved[0]] = NEW
        self.declare()


class Epm(Tool):
    output = "eps_packages"
    records = (".epm",)
    keys = 'format = "plain"'

    def __init__(self, binary: Path, space: Workspace, url: str, names: list[str]) -> None:
        super().__init__(space, url, names)
        self.binary = binary
        self.command = [binary, "sync"]

    def request(self, tag: str) -> str:
        return f'tag = "{tag}"'

    def declare(self) -> None:
        lines = [
            f'{name} = {{ git = "{self.url}/{name}", {self.request(tag)}, {self.keys} }}\n'
            for name, tag in self.tags.items()
        ]
        self.space.write("epm.toml", "[packages]\n" + "".join(lines))

    def lock(self) -> None:
        self.declare()
        self.space.run([self.binary, "lock", "--quiet"])


class EpmSkills(Epm):
    output = ".claude"
    keys = 'targets = ["claude"]'


class EpmByVersion(Epm):
    def request(self, tag: str) -> str:
        return f'version = "^{tag.removeprefix("v")}"'


class Peru(Tool):
    command = ("peru", "--cache-dir", "cache", "sync", "--quiet", "--jobs", "8")
    records = (".peru",)

    def declare(self) -> None:
        imports = {name: f"out/{name}" for name in self.tags}
        modules = {f"git module {name}": {"url": f"{self.url}/{name}", "rev": tag} for name, tag in self.tags.items()}
        self.space.write("peru.yaml", json.dumps({"imports": imports} | modules))


class Vcs2l(Tool):
    command = ("vcs", "import", "--shallow", "--workers", "8", "--input", "list.repos")

    def declare(self) -> None:
        repos = {
            f"out/{name}": {"type": "git", "url": f"{self.url}/{name}", "version": tag}
            for name, tag in self.tags.items()
        }
        self.space.write("list.repos", json.dumps({"repositories": repos}))


class Sheldon(Tool):
    command = ("sheldon", "--quiet", "--config-dir", ".", "--data-dir", "out", "source")

    def declare(self) -> None:
        tables = [
            f'[plugins.{name}]\ngit = "{self.url}/{name}"\ntag = "{tag}"\napply = ["PATH"]\n'
            for name, tag in self.tags.items()
        ]
        self.space.write("plugins.toml", 'shell = "bash"\n' + "".join(tables))


class Mise(Tool):
    command = ("mise", "bootstrap", "repos", "apply", "--yes", "--quiet")
    output = "home/out"

    def declare(self) -> None:
        lines = [
            f'"~/out/{name}" = {{ url = "{self.url}/{name}", ref = "{tag}" }}\n' for name, tag in self.tags.items()
        ]
        configure_mise(self.space, "[bootstrap.repos]\n" + "".join(lines))


def configure_mise(space: Workspace, tables: str) -> None:
    """The global file is the one that mise trusts without being asked."""
    space.write("home/.config/mise/config.toml", f"[settings]\nexperimental = true\n\n{tables}")


PEERS: dict[str, type[Tool]] = {"peru": Peru, "vcs2l": Vcs2l, "sheldon": Sheldon, "mise": Mise}
