"""Starts programs with only the given environment, and ends whatever they leave running."""

import contextlib
import fcntl
import os
import signal
import struct
import subprocess
import termios
import threading
from collections.abc import Iterator
from pathlib import Path

LONGEST_RUN_SECONDS = 180


@contextlib.contextmanager
def started(
    command: list[str], folder: Path, env: dict[str, str], stdin: int, output: int
) -> Iterator[subprocess.Popen[bytes]]:
    process = subprocess.Popen(
        command, cwd=folder, env=env, stdin=stdin, stdout=output, stderr=output, start_new_session=True
    )
    try:
        yield process
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def succeeds(command: list[str], folder: Path, env: dict[str, str], log: Path) -> bool:
    with log.open("w") as output, started(command, folder, env, subprocess.DEVNULL, output.fileno()) as process:
        try:
            return process.wait(LONGEST_RUN_SECONDS) == 0
        except subprocess.TimeoutExpired:
            output.write(f"Stopped after {LONGEST_RUN_SECONDS} seconds\n")
            return False


@contextlib.contextmanager
def at_terminal(command: list[str], folder: Path, env: dict[str, str], log: Path) -> Iterator[None]:
    """Keeps a program running at a terminal of its own."""
    screen, terminal = os.openpty()
    fcntl.ioctl(terminal, termios.TIOCSWINSZ, struct.pack("HHHH", 40, 120, 0, 0))
    threading.Thread(target=copy_screen, args=(screen, log), daemon=True).start()
    with started(command, folder, env | {"TERM": "xterm-256color"}, terminal, terminal):
        os.close(terminal)
        yield


def copy_screen(screen: int, log: Path) -> None:
    # Reading fails once the program has gone.
    with open(screen, "rb", 0) as source, log.open("wb", 0) as output, contextlib.suppress(OSError):
        while shown := source.read(4096):
            output.write(shown)
