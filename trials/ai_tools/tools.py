"""Each tool: its pinned version, what it should load, and how it is run against the mock."""

import hashlib
import json
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import fixture
from fixture import COMMAND, SCOPED_FILE, SKILL, SUBAGENT
from mock_api import Call

SUBAGENTS = [SUBAGENT, f"{SUBAGENT}-limited"]
EVERY_TOOL = [
    "instructions",
    "rule",
    "command",
    "subagent",
    "skill's description",
    "skill's text",
    "stdio server",
    "HTTP server",
]


@dataclass(frozen=True)
class Stage:
    """Where one launch takes place."""

    project: Path
    # The tool's own folder for the user's files, wherever its variable puts it.
    folder: Path
    url: str
    # Without the packages there is no command to invoke.
    has_packages: bool

    def prompt(self, invoking: str) -> str:
        return invoking if self.has_packages else "hello"


@dataclass(frozen=True)
class Launch:
    arguments: list[str]
    env: dict[str, str]
    calls: list[Call]
    # For a tool that takes commands only at a terminal: the arguments of a second launch there.
    at_terminal: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Tool:
    name: str
    package: str
    version: str
    # Below `node_modules`.
    program: str
    home_variable: str
    # Its folder below the home, and below the value of that variable.
    folders: tuple[str, str]
    # The checks that it must pass, by their names in `CHECKS`.
    loads: list[str]
    shell: str
    # Instructions that a user may have in the project. Each is tried on its own, since one can hide another.
    own_files: list[str]
    # Gives the approvals that a user would, and says how to start it.
    prepare: Callable[[Stage], Launch]
    # Instructions in the home that the packages' own could hide.
    own_home_file: str | None = None
    # Programs that it would otherwise download: each npm package, and its folder of programs below `node_modules`.
    helpers: dict[str, str] = field(default_factory=dict)


def claude(stage: Stage) -> Launch:
    env = {
        "ANTHROPIC_BASE_URL": stage.url,
        "ANTHROPIC_API_KEY": "dummy",
        "CLAUDE_CODE_DISABLE_NONESSENTIAL_TRAFFIC": "1",
        "ENABLE_TOOL_SEARCH": "false",
    }
    calls = [
        Call("Read", {"file_path": str(stage.project / SCOPED_FILE)}),
        Call("Skill", {"skill": SKILL}),
        *(Call("Agent", {"subagent_type": name, "description": "Try", "prompt": "Go"}) for name in SUBAGENTS),
        *(Call(f"mcp__{server}__probe", {}) for server in ["stdio", "http"]),
    ]
    return Launch(["-p", stage.prompt(f"/{COMMAND} now"), "--permission-mode", "default"], env, calls)


def codex(stage: Stage) -> Launch:
    stage.folder.mkdir(parents=True, exist_ok=True)
    with (stage.folder / "config.toml").open("a") as config:
        config.write(f'\n[projects."{stage.project}"]\ntrust_level = "trusted"\n')
    provider = f'{{name="mock",base_url="{stage.url}/v1",env_key="MOCK_KEY",wire_api="responses"}}'
    arguments = ["exec", "-m", "mock", "-c", 'model_provider="mock"', "-c", f"model_providers.mock={provider}"]
    # This stands for the review of each hook, which only its terminal interface offers.
    arguments.append("--dangerously-bypass-hook-trust")
    calls = [Call("spawn_agent", {"agent_type": name, "message": "Go"}, "multi_agent_v1") for name in SUBAGENTS]
    return Launch([*arguments, f"${COMMAND} ${SKILL}"], {"MOCK_KEY": "dummy"}, calls)


def gemini(stage: Stage) -> Launch:
    path = stage.folder / "settings.json"
    settings = json.loads(path.read_text()) if path.exists() else {}
    settings["security"] = {"auth": {"selectedType": "gemini-api-key"}}
    settings["privacy"] = {"usageStatisticsEnabled": False}
    subagents = (stage.project / ".gemini/agents").glob("*.md")
    acknowledged = {
        str(stage.project): {file.stem: hashlib.sha256(file.read_bytes()).hexdigest() for file in subagents}
    }
    files = {"settings.json": json.dumps(settings), "acknowledgments/agents.json": json.dumps(acknowledged)}
    fixture.write(stage.folder, files)
    env = {"GEMINI_API_KEY": "dummy", "GOOGLE_GEMINI_BASE_URL": stage.url, "GEMINI_CLI_TRUST_WORKSPACE": "true"}
    arguments = ["-m", "gemini-2.5-flash", "-p", stage.prompt(f"/{COMMAND} now")]
    arguments += ["--allowed-mcp-server-names", "stdio,http", "--allowed-tools", "activate_skill,run_shell_command"]
    calls = [
        Call("activate_skill", {"name": SKILL}),
        *(Call("invoke_agent", {"agent_name": name, "prompt": "Go"}) for name in SUBAGENTS),
    ]
    return Launch(arguments, env, calls)


def copilot(stage: Stage) -> Launch:
    env = {
        "COPILOT_OFFLINE": "true",
        "COPILOT_PROVIDER_BASE_URL": f"{stage.url}/v1",
        "COPILOT_PROVIDER_API_KEY": "dummy",
        "COPILOT_MODEL": "mock",
        "COPILOT_AUTO_UPDATE": "false",
        "COPILOT_ALLOW_ALL": "true",
    }
    calls = [
        Call("view", {"path": str(stage.project / SCOPED_FILE)}),
        Call("skill", {"skill": SKILL}),
        *(Call("task", {"agent_type": name, "name": name, "description": "Try", "prompt": "Go"}) for name in SUBAGENTS),
    ]
    return Launch(["-p", "hello"], env, calls, at_terminal=["-i", f"/{COMMAND} now"] if stage.has_packages else [])


def opencode(stage: Stage) -> Launch:
    options = {"baseURL": f"{stage.url}/v1", "apiKey": "dummy"}
    provider = {"npm": "@ai-sdk/openai-compatible", "options": options, "models": {"mock": {}}}
    env = {
        "OPENCODE_CONFIG_CONTENT": json.dumps({"model": "mock/mock", "provider": {"mock": provider}}),
        "OPENCODE_DISABLE_MODELS_FETCH": "1",
        "OPENCODE_DISABLE_AUTOUPDATE": "1",
        "OPENCODE_DISABLE_DEFAULT_PLUGINS": "1",
        "npm_config_offline": "true",
    }
    calls = [Call("task", {"subagent_type": name, "description": "Try", "prompt": "Go"}) for name in SUBAGENTS]
    calls.append(Call("skill", {"name": SKILL}))
    return Launch(["run", *(["--command", COMMAND] if stage.has_packages else []), "now"], env, calls)


TOOLS = [
    Tool(
        name="claude",
        package="@anthropic-ai/claude-code",
        version="2.1.353",
        program="@anthropic-ai/claude-code-linux-x64/claude",
        home_variable="CLAUDE_CONFIG_DIR",
        folders=(".claude", ""),
        loads=[*EVERY_TOOL, "subagent's limit", "path-scoped rule", "hook", "setting", "permission"],
        shell="Bash",
        own_files=["AGENTS.md"],
        prepare=claude,
    ),
    Tool(
        name="codex",
        package="@openai/codex",
        version="0.177.3",
        program=".bin/codex",
        home_variable="CODEX_HOME",
        folders=(".codex", ""),
        loads=[*EVERY_TOOL, "hook", "limit ignored, as the plan says"],
        shell="exec_command",
        own_files=["AGENTS.md"],
        prepare=codex,
    ),
    Tool(
        name="gemini",
        package="@google/gemini-cli",
        version="0.72.0",
        program=".bin/gemini",
        home_variable="GEMINI_CLI_HOME",
        folders=(".gemini", ".gemini"),
        loads=[*EVERY_TOOL, "subagent's limit", "hook"],
        shell="run_shell_command",
        own_files=["GEMINI.md"],
        prepare=gemini,
    ),
    Tool(
        name="copilot",
        package="@github/copilot",
        version="1.0.102",
        program="@github/copilot-linux-x64/copilot",
        home_variable="COPILOT_HOME",
        folders=(".copilot", ""),
        loads=[*EVERY_TOOL, "subagent's limit", "path-scoped rule", "hook"],
        shell="bash",
        own_files=["AGENTS.md"],
        prepare=copilot,
    ),
    Tool(
        name="opencode",
        package="opencode-ai",
        version="1.19.5",
        program="opencode-linux-x64/bin/opencode",
        home_variable="XDG_CONFIG_HOME",
        folders=(".config/opencode", "opencode"),
        loads=[*EVERY_TOOL, "subagent's limit"],
        shell="bash",
        own_files=["AGENTS.md", "CLAUDE.md"],
        own_home_file=".claude/CLAUDE.md",
        helpers={"@vscode/ripgrep-linux-x64@1.18.0": "@vscode/ripgrep-linux-x64/bin"},
        prepare=opencode,
    ),
]
