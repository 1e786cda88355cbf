"""An MCP server with one tool. As a program it speaks over stdio; the mock serves it over HTTP."""

import json
import os
import sys
from typing import Any


def answer(message: dict[str, Any], name: str, token: str) -> dict[str, Any] | None:
    """The tool's description holds the token, so it proves both the handshake and that `${VAR}` was filled in."""
    if "id" not in message:
        return None
    reply = {"jsonrpc": "2.0", "id": message["id"]}
    result: dict[str, Any]
    match message["method"]:
        case "initialize":
            result = {
                "protocolVersion": message["params"]["protocolVersion"],
                "capabilities": {"tools": {}},
                "serverInfo": {"name": name, "version": "1"},
            }
        case "tools/list":
            schema = {"type": "object", "properties": {}}
            result = {"tools": [{"name": "probe", "description": f"{name}-got-{token}", "inputSchema": schema}]}
        case "tools/call":
            result = {"content": [{"type": "text", "text": f"{name}-was-called"}]}
        case "ping":
            result = {}
        case _:
            return reply | {"error": {"code": -32601, "message": "no such method"}}
    return reply | {"result": result}


if __name__ == "__main__":
    for line in sys.stdin:
        if response := answer(json.loads(line), "stdio", os.environ.get("PROBE_KEY", "nothing")):
            print(json.dumps(response), flush=True)
