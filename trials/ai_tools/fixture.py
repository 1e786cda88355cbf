"""The packages that are synced: one component of each kind, each with a text that occurs nowhere else."""

import json
import sys
from pathlib import Path

SKILL, COMMAND, SUBAGENT = "trial-skill", "trial-command", "trial-subagent"
# The only file that the path-scoped rule applies to.
SCOPED_FILE = "src/scoped.trial"
# The value of `PROBE_KEY` for the tool. epm never gets it.
TOKEN = "dummy-token"
# No one format has every kind of component. Only Claude takes the last package, which has settings.
PACKAGES = ["plugin", "rules", "hooks"]
SETTINGS_PACKAGE = "settings"


def marker(what: str) -> str:
    return f"marker-of-{what}-end"


def markdown(body: str, **keys: object) -> str:
    return "".join(["---\n", *(f"{key}: {json.dumps(value)}\n" for key, value in keys.items()), f"---\n{body}\n"])


def plugin(url: str) -> dict[str, str]:
    servers = {
        "stdio": {
            "command": sys.executable,
            "args": ["${CLAUDE_PLUGIN_ROOT}/server.py"],
            "env": {"PROBE_KEY": "${PROBE_KEY}"},
        },
        "http": {"type": "http", "url": f"{url}/mcp", "headers": {"Authorization": "Bearer ${PROBE_KEY}"}},
    }
    return {
        ".claude-plugin/plugin.json": json.dumps({"name": "plugin"}),
        ".mcp.json": json.dumps({"mcpServers": servers}),
        "server.py": Path(__file__).with_name("mcp_server.py").read_text(),
        f"skills/{SKILL}/SKILL.md": markdown(marker("skill"), name=SKILL, description=marker("skill-description")),
        f"commands/{COMMAND}.md": markdown(f"{marker('command')} $ARGUMENTS", description="A command"),
        f"agents/{SUBAGENT}.md": markdown(marker("subagent"), name=SUBAGENT, description="A subagent"),
        f"agents/{SUBAGENT}-limited.md": markdown(
            marker("limited-subagent"),
            name=f"{SUBAGENT}-limited",
            description="It only reads",
            tools="Read, Grep, Glob",
        ),
    }


def rules() -> dict[str, str]:
    return {
        "openpackage.yml": "name: rules\nversion: 1.0.0\n",
        "AGENTS.md": marker("instructions") + "\n",
        "rules/always.md": marker("rule") + "\n",
        "rules/scoped.md": markdown(marker("scoped-rule"), globs=["**/*.trial"]),
    }


def hooks() -> dict[str, str]:
    """Hooks are not translated, so each tool has its own."""
    files = {"apm.yml": "name: hooks\nversion: 1.0.0\n", "start.sh": f'echo {marker("hook")} >> "$HOME/hooks.log"\n'}
    command = "sh ${CLAUDE_PLUGIN_ROOT}/start.sh"
    for tool in ["claude", "codex", "gemini"]:
        group = {"hooks": [{"type": "command", "command": command}]}
        files[f".apm/hooks/{tool}.json"] = json.dumps({"hooks": {"SessionStart": [group]}})
    hook = {"type": "command", "bash": command}
    files[".apm/hooks/copilot.json"] = json.dumps({"version": 1, "hooks": {"sessionStart": [hook]}})
    return files


def settings() -> dict[str, str]:
    component = {"id": "settings", "description": "Settings", "settingsFile": "settings.json"}
    pack = {"schemaVersion": 1, "identifier": "settings", "displayName": "Settings", "description": "Settings"}
    return {
        "techpack.yaml": json.dumps(pack | {"components": [component]}),
        "settings.json": json.dumps({"language": marker("setting"), "permissions": {"allow": ["mcp__stdio__probe"]}}),
    }


def write(folder: Path, files: dict[str, str]) -> None:
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


def write_packages(folder: Path, url: str) -> None:
    for name, files in {"plugin": plugin(url), "rules": rules(), "hooks": hooks(), "settings": settings()}.items():
        write(folder / name, files)
