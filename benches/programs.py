"""Runs programs in a scratch folder, with a home of their own and a cleared environment."""

import os
import shutil
import signal
import subprocess
import tempfile
import threading
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

LONGEST_RUN_SECONDS = 180

Command = Sequence[str | Path]


class Failure(Exception):
    """A program failed, or left a wrong result."""


def require(condition: bool, complaint: str) -> None:
    if not condition:
        raise Failure(complaint)


@dataclass(frozen=True)
class Run:
    seconds: float
    output: str


class Workspace:
    """The folder in which one contender works. It holds that contender's `home` and `cache` too."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.home = folder / "home"
        self.home.mkdir(parents=True)
        self.env = {
            "PATH": os.environ["PATH"],
            "HOME": str(self.home),
            "LANG": "C.UTF-8",
            "GIT_CONFIG_NOSYSTEM": "1",
            "EPM_CACHE_DIR": str(folder / "cache"),
        }

    def write(self, path: str, text: str) -> None:
        file = self.folder / path
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(text)

    def remove(self, *paths: str) -> None:
        for path in paths:
            if (self.folder / path).is_dir():
                shutil.rmtree(self.folder / path)
            else:
                (self.folder / path).unlink(missing_ok=True)

    def clear(self) -> None:
        shutil.rmtree(self.folder)
        self.home.mkdir(parents=True)

    def run(self, command: Command) -> Run:
        with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as errors:
            start = time.perf_counter()
            process = subprocess.Popen(
                command,
                cwd=self.folder,
                env=self.env,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=errors,
                start_new_session=True,
            )
            # A wait with a timeout polls, which would blur the short times.
            watchdog = threading.Timer(LONGEST_RUN_SECONDS, os.killpg, [process.pid, signal.SIGKILL])
            try:
                watchdog.start()
                status = process.wait()
                seconds = time.perf_counter() - start
            finally:
                watchdog.cancel()
                if process.poll() is None:
                    os.killpg(process.pid, signal.SIGKILL)
            output.seek(0)
            errors.seek(0)
            require(status == 0, f"exit status {status}: {errors.read().decode(errors='replace')[-2000:]}")
            return Run(seconds, output.read().decode(errors="replace"))
