"""A model API on loopback that records each request. It speaks Anthropic's, Google's and both of OpenAI's protocols."""

import json
import threading
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any

import mcp_server

Json = dict[str, Any]
LONGEST_WAIT_SECONDS = 30


@dataclass(frozen=True)
class Call:
    """A tool call that the model makes."""

    name: str
    arguments: Json
    namespace: str | None = None


@dataclass(frozen=True)
class Request:
    text: str

    def tool_names(self) -> set[str]:
        """The tools that it offers to the model, in any of the protocols."""
        names = set()
        for tool in json.loads(self.text).get("tools") or []:
            for each in tool.get("functionDeclarations") or [tool.get("function", tool)]:
                names.add(each.get("name", ""))
        return names


class Mock(ThreadingHTTPServer):
    """Makes all of `calls` in reply to the first request that offers tools, and says "done" to any other."""

    def __init__(self) -> None:
        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.requests: list[Request] = []
        self.calls: list[Call] = []
        # Later replies wait for requests with these texts, so that a session outlives its subagents in the background.
        self.awaited: list[str] = []
        self.arrival = threading.Condition()

    def record(self, request: Request) -> list[Call]:
        """Returns the calls to reply with."""
        with self.arrival:
            self.requests.append(request)
            self.arrival.notify_all()
            if not request.tool_names():
                return []
            calls, self.calls = self.calls, []
        if not calls and not any(text in request.text for text in self.awaited):
            self.wait_for(self.awaited)
        return calls

    def wait_for(self, texts: list[str]) -> None:
        """Returns once each text has been in a request, or the time is up."""
        with self.arrival:
            self.arrival.wait_for(
                lambda: all(any(text in request.text for request in self.requests) for text in texts),
                LONGEST_WAIT_SECONDS,
            )


class Handler(BaseHTTPRequestHandler):
    server: Mock

    def do_GET(self) -> None:
        self.send(405, "text/plain", "")

    do_DELETE = do_GET

    def do_POST(self) -> None:
        body = self.rfile.read(int(self.headers.get("Content-Length", 0))).decode()
        path = self.path.partition("?")[0]
        if path == "/mcp":
            token = self.headers.get("Authorization", "nothing").removeprefix("Bearer ")
            reply = mcp_server.answer(json.loads(body), "http", token)
            self.send(200 if reply else 202, "application/json", json.dumps(reply) if reply else "")
            return
        for ending, protocol in PROTOCOLS.items():
            if path.endswith(ending):
                stream = "".join(map(event, protocol(self.server.record(Request(body)))))
                self.send(200, "text/event-stream", stream + ("data: [DONE]\n\n" if protocol is chat else ""))
                return
        self.send(404, "text/plain", "")

    def send(self, status: int, kind: str, text: str) -> None:
        body = text.encode()
        self.send_response(status)
        self.send_header("Content-Type", kind)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, format: str, *args: Any) -> None:
        """Requests are kept by the server, not printed."""


def event(data: Json) -> str:
    name = f"event: {data['type']}\n" if "type" in data else ""
    return f"{name}data: {json.dumps(data)}\n\n"


def messages(calls: list[Call]) -> list[Json]:
    usage = {"input_tokens": 1, "output_tokens": 1}
    start = {"id": "msg", "type": "message", "role": "assistant", "model": "mock", "content": [], "usage": usage}
    blocks: list[tuple[Json, Json]] = [
        (
            {"type": "tool_use", "id": f"call_{index}", "name": call.name, "input": {}},
            {"type": "input_json_delta", "partial_json": json.dumps(call.arguments)},
        )
        for index, call in enumerate(calls)
    ] or [({"type": "text", "text": ""}, {"type": "text_delta", "text": "done"})]
    events: list[Json] = [{"type": "message_start", "message": start}]
    for index, (block, delta) in enumerate(blocks):
        events += [
            {"type": "content_block_start", "index": index, "content_block": block},
            {"type": "content_block_delta", "index": index, "delta": delta},
            {"type": "content_block_stop", "index": index},
        ]
    end = {"stop_reason": "tool_use" if calls else "end_turn"}
    return [*events, {"type": "message_delta", "delta": end, "usage": usage}, {"type": "message_stop"}]


def responses(calls: list[Call]) -> list[Json]:
    items: list[Json] = [
        {
            "type": "function_call",
            "call_id": f"call_{index}",
            "name": call.name,
            "namespace": call.namespace,
            "arguments": json.dumps(call.arguments),
        }
        for index, call in enumerate(calls)
    ] or [{"type": "message", "role": "assistant", "content": [{"type": "output_text", "text": "done"}]}]
    return [
        {"type": "response.created", "response": {"id": "response"}},
        *({"type": "response.output_item.done", "item": item} for item in items),
        {"type": "response.completed", "response": {"id": "response"}},
    ]


def generate_content(calls: list[Call]) -> list[Json]:
    parts: list[Json] = [{"functionCall": {"name": call.name, "args": call.arguments}} for call in calls]
    return [
        {"candidates": [{"content": {"role": "model", "parts": parts or [{"text": "done"}]}, "finishReason": "STOP"}]}
    ]


def chat(calls: list[Call]) -> list[Json]:
    made = [
        {
            "index": index,
            "id": f"call_{index}",
            "type": "function",
            "function": {"name": call.name, "arguments": json.dumps(call.arguments)},
        }
        for index, call in enumerate(calls)
    ]
    delta: Json = {"tool_calls": made} if calls else {"content": "done"}
    choices = [
        {"index": 0, "delta": {"role": "assistant"} | delta, "finish_reason": None},
        {"index": 0, "delta": {}, "finish_reason": "tool_calls" if calls else "stop"},
    ]
    chunk = {"id": "chat", "object": "chat.completion.chunk", "created": 0, "model": "mock"}
    return [chunk | {"choices": [choice]} for choice in choices]


PROTOCOLS = {
    "/messages": messages,
    "/responses": responses,
    ":streamGenerateContent": generate_content,
    "/chat/completions": chat,
}
