"""What counts as proof that a tool loaded each kind of component."""

from collections.abc import Callable
from dataclasses import dataclass

from fixture import TOKEN, marker
from mock_api import Request


@dataclass(frozen=True)
class Seen:
    """What one launch of a tool did."""

    requests: list[Request]
    hook_log: str
    # The tool's name for its shell, which a subagent that only reads must not be offered.
    shell: str

    def having(self, text: str) -> list[Request]:
        return [request for request in self.requests if text in request.text]

    def has(self, text: str) -> bool:
        return bool(self.having(text))


def scoped_rule(seen: Seen) -> bool:
    """It arrives once a matching file is read, and not before."""
    first = next((request for request in seen.requests if request.tool_names()), None)
    return seen.has(marker("scoped-rule")) and first not in seen.having(marker("scoped-rule"))


def subagent_limit(seen: Seen) -> bool:
    """Of the two subagents, only the one without a list of tools is offered the shell."""
    free, limited = (
        {seen.shell in request.tool_names() for request in seen.having(marker(name))}
        for name in ["subagent", "limited-subagent"]
    )
    return True in free and limited == {False}


def limit_ignored(seen: Seen) -> bool:
    """Codex tells a subagent its sandbox. Once this fails for a new version, epm's warning can go."""
    return any("`sandbox_mode` is `workspace-write`" in each.text for each in seen.having(marker("limited-subagent")))


CHECKS: dict[str, Callable[[Seen], bool]] = {
    "instructions": lambda seen: seen.has(marker("instructions")),
    "rule": lambda seen: seen.has(marker("rule")),
    "path-scoped rule": scoped_rule,
    "command": lambda seen: seen.has(marker("command")),
    "subagent": lambda seen: seen.has(marker("subagent")),
    "subagent's limit": subagent_limit,
    "limit ignored, as the plan says": limit_ignored,
    "skill's description": lambda seen: seen.has(marker("skill-description")),
    "skill's text": lambda seen: seen.has(marker("skill")),
    "stdio server": lambda seen: seen.has(f"stdio-got-{TOKEN}"),
    "HTTP server": lambda seen: seen.has(f"http-got-{TOKEN}"),
    "hook": lambda seen: marker("hook") in seen.hook_log,
    "setting": lambda seen: seen.has(marker("setting")),
    # The model calls both servers, and the package allows only one.
    "permission": lambda seen: seen.has("stdio-was-called") and not seen.has("http-was-called"),
}
