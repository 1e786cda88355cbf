"""Taking a few folders of a large repo, with no lockfile and no cache."""

import json

from bench import EPM, Bench
from measure import Contender, Target
from repos import OLD, check_placed

SKILLS = ["large-s2", "large-s5", "large-s7"]


def taking(bench: Bench, skills: list[str], keys: str, output: str) -> list[Contender]:
    url, folders = f"{bench.server.url}/large", tuple(f"skills/{skill}/" for skill in skills)
    expected = [file for path, file in bench.large_repo.items() if path.startswith(folders)]
    clone = f"git clone --quiet --depth 1 --filter=blob:none --sparse --branch {OLD} {url} out"
    git_space, epm_space = bench.workspace(), bench.workspace()

    def declare() -> None:
        epm_space.clear()
        epm_space.write("epm.toml", f'[packages]\nlarge = {{ git = "{url}", tag = "{OLD}", {keys} }}\n')

    baseline = Contender(
        "`git clone --depth 1 --filter=blob:none --sparse`",
        git_space,
        ["sh", "-c", f"{clone} && git -C out sparse-checkout set {' '.join(folders)}"],
        bench.many_rounds,
        check=lambda _: check_placed(git_space.folder / "out", expected),
        before_each=git_space.clear,
    )
    epm = Contender(
        EPM,
        epm_space,
        [bench.epm, "sync"],
        bench.many_rounds,
        check=lambda _: check_placed(epm_space.folder / output, expected),
        before_each=declare,
        target=Target(ratio=1.0, bytes_ratio=1.25),
    )
    return [baseline, epm]


def subdir(bench: Bench) -> list[Contender]:
    return taking(bench, SKILLS[:1], f'format = "plain", subdir = "skills/{SKILLS[0]}"', "eps_packages")


def include(bench: Bench) -> list[Contender]:
    globs = json.dumps([f"/skills/{skill}/" for skill in SKILLS])
    return taking(bench, SKILLS, f'format = "plain", include = {globs}', "eps_packages")


def chosen_skills(bench: Bench) -> list[Contender]:
    return taking(bench, SKILLS, f'targets = ["claude"], only = {json.dumps(SKILLS)}', ".claude")
