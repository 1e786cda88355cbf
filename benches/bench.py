"""What the cases share: the settings, the scratch folder, the server and the repos, each made when first needed."""

import functools
import os
import shutil
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import repos
from measure import Rounds
from programs import Workspace
from server import Server
from tools import PEERS, Epm, EpmSkills, Tool

EPM, AS_SKILLS, TEN_TIMES = "epm", "epm, as skills", "epm, ten times the packages"


@dataclass(frozen=True)
class Sizes:
    repos: int
    skills_in_large_repo: int
    links: int
    large_file_mib: int
    keys: int
    json_bytes: int


FULL = Sizes(repos=50, skills_in_large_repo=200, links=2000, large_file_mib=1024, keys=500, json_bytes=10_000_000)
SMALL = Sizes(repos=4, skills_in_large_repo=10, links=100, large_file_mib=8, keys=20, json_bytes=200_000)


class Bench:
    def __init__(self, epm: Path, scratch: Path, sizes: Sizes, rounds: int, is_quick: bool) -> None:
        self.epm, self.scratch, self.sizes, self.is_quick = epm, scratch, sizes, is_quick
        self.many_rounds = Rounds(2 * rounds + 1)
        self.rounds = Rounds(rounds)
        self.few_rounds = Rounds((rounds + 1) // 2, warms_up=False)
        self.fewest_rounds = Rounds(max(1, rounds // 2), warms_up=False)
        self.server = Server(scratch / "repos")
        self.small_repos: dict[str, dict[str, repos.Hashes]] = {}
        self.workspaces = 0

    def workspace(self) -> Workspace:
        self.workspaces += 1
        return Workspace(self.scratch / f"work{self.workspaces}")

    def has_peer(self, program: str | Path) -> bool:
        return not self.is_quick and shutil.which(program) is not None

    def repo_names(self, times: int = 1) -> list[str]:
        """Generates those of the small repos that are not there yet."""
        names = [f"repo{number:03}" for number in range(self.sizes.repos * times)]
        missing = [name for name in names if name not in self.small_repos]
        with ThreadPoolExecutor((os.cpu_count() or 1) + 1) as pool:
            generated = pool.map(functools.partial(repos.generate_small, self.server.folder), missing)
            self.small_repos.update(zip(missing, generated, strict=True))
        return names

    def check_repos(self, folder: Path, tags: dict[str, str]) -> None:
        expected = [file for name, tag in tags.items() for file in self.small_repos[name][tag].values()]
        repos.check_placed(folder, expected)

    @functools.cached_property
    def large_repo(self) -> repos.Hashes:
        return repos.generate_large(self.server.folder, "large", self.sizes.skills_in_large_repo)

    @functools.cached_property
    def tools(self) -> dict[str, Tool]:
        """The tools keep their folders from case to case, so that each fetches the repos as seldom as it can."""
        url, names = self.server.url, self.repo_names()
        tools: dict[str, Tool] = {
            EPM: Epm(self.epm, self.workspace(), url, names),
            AS_SKILLS: EpmSkills(self.epm, self.workspace(), url, names),
        }
        if not self.is_quick:
            tools[TEN_TIMES] = Epm(self.epm, self.workspace(), url, self.repo_names(times=10))
        for label, peer in PEERS.items():
            if self.has_peer(peer.command[0]):
                tools[label] = peer(self.workspace(), url, names)
        return tools
