"""Asking many repos what is new."""

import shutil

from bench import EPM, Bench
from measure import Contender, Target
from programs import require
from repos import NEW
from tools import Epm, EpmByVersion


def check_lists_all(bench: Bench, output: str) -> None:
    lines = [line for line in output.splitlines() if NEW.removeprefix("v") in line]
    require(len(lines) == bench.sizes.repos, "it did not list the newer tag of every repo")


def listing_tags(bench: Bench) -> Contender:
    space = bench.workspace()
    space.write("urls", "".join(f"{bench.server.url}/{name}\n" for name in bench.repo_names()))
    return Contender(
        "`xargs -P8 git ls-remote --tags`",
        space,
        # Through a pipe, so that the lines of one git cannot overwrite those of another.
        ["sh", "-c", "xargs -P8 -n1 git ls-remote --tags < urls | cat"],
        bench.rounds,
        check=lambda output: check_lists_all(bench, output),
    )


def asking(bench: Bench, label: str, tool: Epm) -> Contender:
    cache, saved = tool.space.folder / "cache", tool.space.folder / "saved"

    def pin_the_older_tags() -> None:
        by_tag = Epm(bench.epm, tool.space, tool.url, list(tool.tags))
        by_tag.ensure_placed()
        tool.declare()
        tool.space.run(tool.command)
        cache.rename(saved)

    def restore_cache() -> None:
        """No run may gain from what an earlier one learned of the newer tags."""
        tool.space.remove("cache")
        shutil.copytree(saved, cache, symlinks=True)

    return Contender(
        label,
        tool.space,
        [bench.epm, "outdated"],
        bench.rounds,
        check=lambda output: check_lists_all(bench, output),
        set_up=pin_the_older_tags,
        before_each=restore_cache,
        target=Target(ratio=1.1, fetches_nothing=True),
    )


def outdated(bench: Bench) -> list[Contender]:
    url, names = bench.server.url, bench.repo_names()
    return [
        listing_tags(bench),
        asking(bench, "epm, by `tag`", Epm(bench.epm, bench.workspace(), url, names)),
        asking(bench, "epm, by `version`", EpmByVersion(bench.epm, bench.workspace(), url, names)),
    ]


def update(bench: Bench) -> list[Contender]:
    tool = EpmByVersion(bench.epm, bench.workspace(), bench.server.url, bench.repo_names())
    epm = Contender(
        EPM,
        tool.space,
        [bench.epm, "update"],
        bench.rounds,
        check=lambda _: bench.check_repos(tool.space.folder / tool.output, dict.fromkeys(tool.tags, NEW)),
        set_up=tool.ensure_placed,
        target=Target(ratio=1.1),
    )
    return [listing_tags(bench), epm]
