"""Looking over many links to a local folder, all of which are already right."""

from bench import EPM, Bench
from measure import Contender, Target
from programs import Command, Workspace, require
from tools import configure_mise

LINKS_IN_A_FOLDER = 20
PROJECT = '[packages.dots]\npath = "source"\nfiles = [{ from = ".", to = "~/linked", mode = "link" }]\n'


def paths(bench: Bench) -> list[str]:
    return [f"app{number // LINKS_IN_A_FOLDER}/file{number}.conf" for number in range(bench.sizes.links)]


def with_source(bench: Bench) -> Workspace:
    space = bench.workspace()
    (space.home / "linked").mkdir()
    for path in paths(bench):
        space.write(f"source/{path}", f"name = {path}\n")
    return space


def linking(bench: Bench, label: str, space: Workspace, command: Command) -> Contender:
    def check(output: str) -> None:
        require("linked/" not in output, "it found something to do")
        for path in paths(bench):
            link = space.home / "linked" / path
            require(link.is_symlink() and link.samefile(space.folder / "source" / path), f"{path} is not linked")

    return Contender(label, space, command, bench.few_rounds, check, set_up=lambda: space.run(command))


def finding(bench: Bench) -> Contender:
    space = with_source(bench)
    for path in paths(bench):
        link = space.home / "linked" / path
        link.parent.mkdir(exist_ok=True)
        link.symlink_to(space.folder / "source" / path)
    return Contender(
        "`find -printf` over both trees",
        space,
        ["find", "source", "home/linked", "-printf", r"%s %T@\n"],
        bench.many_rounds,
        check=lambda output: require(output.count("\n") > 2 * bench.sizes.links, "it missed files"),
    )


def epm(bench: Bench, subcommand: str) -> Contender:
    space = with_source(bench)
    space.write("epm.toml", PROJECT)
    contender = linking(bench, EPM, space, [bench.epm, subcommand])
    contender.set_up = lambda: space.run([bench.epm, "sync", "--yes"])
    contender.rounds = bench.many_rounds
    contender.target = Target(ratio=1.0)
    return contender


def sync(bench: Bench) -> list[Contender]:
    contenders = [finding(bench), epm(bench, "sync")]
    if bench.has_peer("stow"):
        command = ["stow", "--no-folding", "--target", "home/linked", "source"]
        contenders.append(linking(bench, "stow", with_source(bench), command))
    if bench.has_peer("mise"):
        space = with_source(bench)
        entry = f'"~/linked" = {{ source = "{space.folder / "source"}", mode = "symlink-each" }}'
        configure_mise(space, f"[dotfiles]\n{entry}\n")
        contenders.append(linking(bench, "mise", space, ["mise", "dotfiles", "apply", "--yes", "--quiet"]))
    return contenders


def status(bench: Bench) -> list[Contender]:
    return [finding(bench), epm(bench, "status")]
