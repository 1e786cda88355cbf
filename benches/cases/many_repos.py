"""Syncing many small repos: cold, warm, with nothing to do, and when one package moves."""

from collections.abc import Callable

from bench import AS_SKILLS, EPM, TEN_TIMES, Bench
from measure import Contender, Rounds, Target
from programs import Workspace, require
from repos import FILES, OLD, SKILLS
from tools import Epm, Tool

CLONE = f"git clone --quiet --depth 1 --branch {OLD}"
AGAINST_EPM = {AS_SKILLS: Target(ratio=1.25), TEN_TIMES: Target(ratio=11, peak_mib=200)}


def syncing(
    bench: Bench, label: str, tool: Tool, rounds: Rounds, ratio: float | None, before_each: Callable[[], None]
) -> Contender:
    return Contender(
        label,
        tool.space,
        tool.command,
        rounds,
        check=lambda _: bench.check_repos(tool.space.folder / tool.output, tool.tags),
        set_up=tool.ensure_placed,
        before_each=before_each,
        against=EPM if label in AGAINST_EPM else None,
        target=Target(ratio=ratio) if label == EPM else AGAINST_EPM.get(label, Target()),
    )


def from_nothing(bench: Bench, label: str, tool: Tool, ratio: float | None) -> Contender:
    rounds = bench.rounds if label in (EPM, AS_SKILLS) else bench.fewest_rounds
    contender = syncing(bench, label, tool, rounds, ratio, tool.forget_everything)
    contender.set_up = tool.lock
    return contender


def once_placed(
    bench: Bench, ratio: float, before_each: Callable[[Tool], None], without: tuple[str, ...] = ()
) -> list[Contender]:
    def contender(label: str, tool: Tool) -> Contender:
        rounds = bench.many_rounds if label in (EPM, AS_SKILLS) else bench.few_rounds
        return syncing(bench, label, tool, rounds, ratio, lambda: before_each(tool))

    return [contender(label, tool) for label, tool in bench.tools.items() if label not in without]


def cloning(bench: Bench, url: str) -> Contender:
    space, names = bench.workspace(), bench.repo_names()
    space.write("urls", "".join(f"{url}/{name}\n" for name in names))
    return Contender(
        "`xargs -P8 git clone --depth 1`",
        space,
        ["sh", "-c", f"xargs -P8 -n1 {CLONE} < urls"],
        bench.rounds,
        check=lambda _: bench.check_repos(space.folder, dict.fromkeys(names, OLD)),
        before_each=lambda: space.remove(*names),
    )


def export(bench: Bench, space: Workspace) -> None:
    """Puts the files of every repo below `files`, as epm would place them."""
    for name in bench.repo_names():
        space.run([*CLONE.split(), f"{bench.server.url}/{name}", f"files/{name}"])
        space.remove(f"files/{name}/.git")


def cold(bench: Bench) -> list[Contender]:
    tools = [from_nothing(bench, label, tool, 0.85) for label, tool in bench.tools.items()]
    return [cloning(bench, bench.server.url), *tools]


def far(bench: Bench) -> list[Contender]:
    url = f"{bench.server.url}/far"
    epm = Epm(bench.epm, bench.workspace(), url, bench.repo_names())
    contenders = [cloning(bench, url), from_nothing(bench, EPM, epm, None)]
    for contender in contenders:
        contender.rounds = bench.few_rounds
    return contenders


def warm(bench: Bench) -> list[Contender]:
    space = bench.workspace()
    baseline = Contender(
        "`cp -r`",
        space,
        ["cp", "-r", "files", "copy"],
        bench.many_rounds,
        check=lambda _: bench.check_repos(space.folder / "copy", dict.fromkeys(bench.repo_names(), OLD)),
        set_up=lambda: export(bench, space),
        before_each=lambda: space.remove("copy"),
    )
    # These have no cache apart from their clones.
    return [baseline, *once_placed(bench, 1.2, Tool.unplace, without=("vcs2l", "sheldon", "mise"))]


def nothing_to_do(bench: Bench) -> list[Contender]:
    space = bench.workspace()
    baseline = Contender(
        "`find -printf`",
        space,
        ["find", "files", "-printf", r"%s %T@\n"],
        bench.many_rounds,
        check=lambda output: require(output.count("\n") > bench.sizes.repos * SKILLS * FILES, "it missed files"),
        set_up=lambda: export(bench, space),
    )
    return [baseline, *once_placed(bench, 0.7, lambda _: None)]


def one_moves(bench: Bench) -> list[Contender]:
    space, name = bench.workspace(), bench.repo_names()[0]
    baseline = Contender(
        "`git clone --depth 1`",
        space,
        [*CLONE.split(), f"{bench.server.url}/{name}"],
        bench.many_rounds,
        check=lambda _: bench.check_repos(space.folder, {name: OLD}),
        before_each=space.clear,
    )
    # vcs2l fetches every repo on every run, as it does with nothing to do.
    return [baseline, *once_placed(bench, 1.3, Tool.move_one, without=("vcs2l",))]
