"""Merging keys into a JSON file in the home, and taking them out again."""

import json
from collections.abc import Callable, Mapping

from bench import EPM, Bench
from measure import Contender, Target
from programs import require

PROJECT = '[packages.keys]\npath = "source"\nfiles = [{ from = "keys.json", to = "~/.claude.json", mode = "merge" }]\n'
FEW_SETTINGS = {"theme": "dark"}
BYTES_OF_A_PROJECT = 1000


def merging(bench: Bench, label: str, count: int, settings: Mapping[str, object]) -> Contender:
    space, text = bench.workspace(), json.dumps(settings, indent=2)
    keys = {f"key{number}": f"value {number}" for number in range(count)}

    def declare() -> None:
        space.clear()
        space.write("epm.toml", PROJECT)
        space.write("source/keys.json", json.dumps(keys, indent=2))
        space.write("home/.claude.json", text)

    def check(_: str) -> None:
        merged = json.loads((space.home / ".claude.json").read_text())
        require(merged == {**settings, **keys}, "it did not merge the right keys")

    return Contender(label, space, [bench.epm, "sync", "--yes"], bench.rounds, check, before_each=declare)


def removing(bench: Bench, label: str, count: int, settings: Mapping[str, object]) -> Contender:
    merge = merging(bench, label, count, settings)
    space = merge.space

    def merge_and_undeclare() -> None:
        merge.before_each()
        merge.check(space.run(merge.command).output)
        space.write("epm.toml", "[packages]\n")

    def check(_: str) -> None:
        require(json.loads((space.home / ".claude.json").read_text()) == settings, "it did not remove the right keys")

    return Contender(label, space, merge.command, merge.rounds, check, before_each=merge_and_undeclare)


def scaling(bench: Bench, contender: Callable[[Bench, str, int, Mapping[str, object]], Contender]) -> list[Contender]:
    few, many = (
        contender(bench, f"epm, {count:,} keys", count, FEW_SETTINGS)
        for count in (bench.sizes.keys, 10 * bench.sizes.keys)
    )
    many.target = Target(ratio=12)
    return [few, many]


def merge_keys(bench: Bench) -> list[Contender]:
    return scaling(bench, merging)


def remove_keys(bench: Bench) -> list[Contender]:
    return scaling(bench, removing)


def large_json(bench: Bench) -> list[Contender]:
    history = [{"display": f"Explain step {step} of the build, and why.", "pastedContents": {}} for step in range(8)]
    projects = {
        f"/home/me/project{number}": {"allowedTools": [], "history": history}
        for number in range(bench.sizes.json_bytes // BYTES_OF_A_PROJECT)
    }
    epm = merging(bench, EPM, 10, {"projects": projects})
    epm.target = Target(seconds=0.38, peak_mib=100)
    return [epm]
