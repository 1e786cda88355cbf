"""One trial: a scratch home and project, a real `epm sync`, and one launch of a tool."""

import shutil
import subprocess
import threading
from dataclasses import dataclass
from pathlib import Path

import fixture
from checks import CHECKS, Seen
from fixture import marker
from mock_api import Mock
from processes import at_terminal, succeeds
from tools import Stage, Tool


@dataclass(frozen=True)
class Trial:
    name: str
    tool: Tool
    # Where the packages go. The control has none.
    scope: str | None
    own_file: str
    sets_home_variable: bool = False


@dataclass(frozen=True)
class Programs:
    epm: Path
    node_modules: Path
    # Shared between trials, since Copilot unpacks itself there.
    cache: Path


def trials(tool: Tool) -> list[Trial]:
    first = tool.own_files[0]
    return [
        Trial("control", tool, None, first),
        *(Trial(f"project-with-{file}", tool, "project", file) for file in tool.own_files),
        Trial("user", tool, "user", first),
        Trial(f"user-with-{tool.home_variable}", tool, "user", first, sets_home_variable=True),
    ]


def declaration(trial: Trial, packages: Path) -> str:
    text = f'[project]\ntargets = ["{trial.tool.name}"]\nscope = "{trial.scope or "project"}"\n\n[packages]\n'
    if trial.scope is None:
        return text
    names = list(fixture.PACKAGES)
    if "hook" not in trial.tool.loads:
        names.remove("hooks")
    if "setting" in trial.tool.loads:
        names.append(fixture.SETTINGS_PACKAGE)
    return text + "".join(f'{name} = {{ path = "{packages / name}" }}\n' for name in names)


def run(trial: Trial, programs: Programs, scratch: Path) -> dict[str, bool]:
    """Returns each claim, and whether it held. The logs and the requests stay in `scratch`."""
    with Mock() as mock:
        threading.Thread(target=mock.serve_forever, daemon=True).start()
        try:
            return run_against(mock, trial, programs, scratch)
        finally:
            mock.shutdown()
            (scratch / "requests.jsonl").write_text("".join(request.text + "\n" for request in mock.requests))


def run_against(mock: Mock, trial: Trial, programs: Programs, scratch: Path) -> dict[str, bool]:
    tool = trial.tool
    home, project, moved = scratch / "home", scratch / "project", scratch / "moved"
    for folder in [home, project, moved, scratch / "tmp"]:
        folder.mkdir(parents=True)
    node = shutil.which("node")
    assert node, "the runner has checked for it"
    env = {"HOME": str(home), "TMPDIR": str(scratch / "tmp"), "PATH": f"{Path(node).parent}:/usr/bin:/bin"}
    folder = home / tool.folders[0]
    if trial.sets_home_variable:
        env[tool.home_variable] = str(moved)
        folder = moved / tool.folders[1]

    subprocess.run(["git", "init", "-q"], cwd=project, env=env, check=True)
    fixture.write(project, {trial.own_file: marker("own-file") + "\n", fixture.SCOPED_FILE: "Some text.\n"})
    if tool.own_home_file:
        fixture.write(home, {tool.own_home_file: marker("own-home-file") + "\n"})
    fixture.write_packages(scratch / "packages", mock.url)
    # The user's packages are declared outside the project, so that the tool cannot find them there.
    declared_in = scratch / "user-project" if trial.scope == "user" else project
    fixture.write(declared_in, {"epm.toml": declaration(trial, scratch / "packages")})
    if not succeeds([str(programs.epm), "sync", "--yes"], declared_in, env, scratch / "epm.log"):
        return {"epm syncs": False}
    claims = {}
    if trial.sets_home_variable:
        claims["nothing is in the usual folder"] = not (home / tool.folders[0]).exists()

    launch = tool.prepare(Stage(project, folder, mock.url, has_packages=trial.scope is not None))
    mock.calls = launch.calls
    if trial.scope:
        mock.awaited = [marker("subagent"), marker("limited-subagent")]
    env |= launch.env | {"PWD": str(project), "XDG_CACHE_HOME": str(programs.cache), "PROBE_KEY": fixture.TOKEN}
    env["PATH"] += "".join(f":{programs.node_modules / each}" for each in tool.helpers.values())
    program = str(programs.node_modules / tool.program)
    claims["the tool succeeds"] = succeeds([program, *launch.arguments], project, env, scratch / "tool.log")
    if launch.at_terminal:
        with at_terminal([program, *launch.at_terminal], project, env, scratch / "terminal.log"):
            mock.wait_for([marker("command")])
    log = home / "hooks.log"
    return claims | judge(trial, Seen(mock.requests, log.read_text() if log.exists() else "", tool.shell))


def judge(trial: Trial, seen: Seen) -> dict[str, bool]:
    claims = {f"the user's own {trial.own_file}": seen.has(marker("own-file"))}
    if trial.tool.own_home_file:
        claims[f"the user's own ~/{trial.tool.own_home_file}"] = seen.has(marker("own-home-file"))
    for name in trial.tool.loads:
        if trial.scope:
            claims[name] = CHECKS[name](seen)
        else:
            claims[f"no {name}"] = not CHECKS[name](seen)
    return claims
