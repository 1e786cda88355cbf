"""Each tool in the benchmark: how to declare the repos to it, and what to run."""

import json
import shutil


class Tool:
    """It works in `folder`. `cache` is what it may keep between runs, and `output` is where it places the files."""

    output = "out"
    has_cache = True

    def __init__(self, label, folder, url, names):
        self.label, self.folder, self.url = label, folder, url
        self.tags = dict.fromkeys(names, "v1.0.0")
        self.env = {}
        folder.mkdir(parents=True)

    def remove(self, *paths):
        for path in paths:
            shutil.rmtree(self.folder / path, ignore_errors=True)

    def unplace(self):
        self.remove(self.output)


class Epm(Tool):
    output = "eps_packages"

    def __init__(self, binary, *args, skills=False):
        super().__init__(*args)
        self.command = [binary, "sync"]
        self.env = {"EPM_CACHE_DIR": str(self.folder / "cache")}
        self.skills = skills
        self.output = ".claude" if skills else self.output

    def declare(self):
        keys = 'targets = ["claude"]' if self.skills else 'format = "plain"'
        lines = [f'{name} = {{ git = "{self.url}/{name}", tag = "{tag}", {keys} }}\n' for name, tag in self.tags.items()]
        (self.folder / "epm.toml").write_text("[packages]\n" + "".join(lines))

    def unplace(self):
        self.remove(self.output, ".epm")


class Peru(Tool):
    command = ["peru", "--cache-dir", "cache", "sync", "--quiet", "--jobs", "8"]

    def declare(self):
        modules = {f"git module {name}": {"url": f"{self.url}/{name}", "rev": tag} for name, tag in self.tags.items()}
        (self.folder / "peru.yaml").write_text(json.dumps({"imports": {name: f"out/{name}" for name in self.tags}} | modules))

    def unplace(self):
        self.remove(self.output, ".peru")


class Vcs2l(Tool):
    command = ["vcs", "import", "--shallow", "--workers", "8", "--input", "list.repos"]
    has_cache = False

    def declare(self):
        repos = {f"out/{name}": {"type": "git", "url": f"{self.url}/{name}", "version": tag} for name, tag in self.tags.items()}
        (self.folder / "list.repos").write_text(json.dumps({"repositories": repos}))


class Sheldon(Tool):
    command = ["sheldon", "--quiet", "--config-dir", ".", "--data-dir", "out", "source"]
    has_cache = False

    def declare(self):
        tables = [f'[plugins.{name}]\ngit = "{self.url}/{name}"\ntag = "{tag}"\napply = ["PATH"]\n' for name, tag in self.tags.items()]
        (self.folder / "plugins.toml").write_text('shell = "bash"\n' + "".join(tables))


PEERS = {"peru": Peru, "vcs2l": Vcs2l, "sheldon": Sheldon}
