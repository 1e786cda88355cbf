"""Serves a folder of bare repos by smart HTTP on 127.0.0.1, with filters allowed, and counts what it sends.

Under /far/ the same repos answer each request 50 ms later.
"""

import gzip
import os
import subprocess
import threading
import time
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

DELAY_SECONDS = 0.05
BACKEND = ["git", "-c", "uploadpack.allowFilter=true", "-c", "uploadpack.allowAnySHA1InWant=true", "http-backend"]


@dataclass
class Traffic:
    requests: int = 0
    sent_bytes: int = 0
    objects: int = 0


def objects_in(body: bytes) -> int:
    """Reads the count in a pack's header, which git may split over several packets of band 1."""
    header, at = b"", 0
    while at < len(body) and len(header) < 12:
        length = max(int(body[at : at + 4], 16), 4)
        if length > 4 and body[at + 4] == 1:
            header += body[at + 5 : at + length]
        at += length
    return int.from_bytes(header[8:12], "big")


class Server(ThreadingHTTPServer):
    request_queue_size = 256

    def __init__(self, folder: Path) -> None:
        super().__init__(("127.0.0.1", 0), Handler)
        self.folder = folder
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.traffic = Traffic()
        self.lock = threading.Lock()
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def count(self, body: bytes) -> None:
        with self.lock:
            self.traffic.requests += 1
            self.traffic.sent_bytes += len(body)
            self.traffic.objects += objects_in(body)

    def take_traffic(self) -> Traffic:
        """Gives the traffic since the last call."""
        with self.lock:
            traffic, self.traffic = self.traffic, Traffic()
        return traffic


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True
    server: Server

    def do_GET(self) -> None:
        path, _, query = self.path.partition("?")
        if path.startswith("/far/"):
            path = path.removeprefix("/far")
            time.sleep(DELAY_SECONDS)
        request = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        if self.headers.get("Content-Encoding") == "gzip":
            request = gzip.decompress(request)
        env = {
            "PATH": os.environ["PATH"],
            "GIT_CONFIG_NOSYSTEM": "1",
            "GIT_PROJECT_ROOT": str(self.server.folder),
            "GIT_HTTP_EXPORT_ALL": "1",
            "GIT_PROTOCOL": self.headers.get("Git-Protocol", ""),
            "REQUEST_METHOD": self.command,
            "PATH_INFO": path,
            "QUERY_STRING": query,
            "CONTENT_TYPE": self.headers.get("Content-Type", ""),
        }
        output = subprocess.run(BACKEND, input=request, env=env, capture_output=True, check=False).stdout
        head, _, body = output.partition(b"\r\n\r\n")
        headers = dict(line.split(": ", 1) for line in head.decode().splitlines())
        self.server.count(body)
        self.send_response(int(headers.pop("Status", "200")[:3]))
        for name, value in headers.items():
            self.send_header(name, value)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    do_POST = do_GET

    def log_message(self, format: str, *args: object) -> None:
        pass
