"""Runs the contenders of a case in turn, round after round, and keeps what each of them took."""

import os
import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from programs import Command, Failure, Workspace
from server import Server, Traffic

GNU_TIME = Path("/usr/bin/time")
HAS_GNU_TIME = sys.platform == "linux" and GNU_TIME.exists()


@dataclass(frozen=True)
class Target:
    ratio: float | None = None
    bytes_ratio: float | None = None
    seconds: float | None = None
    peak_mib: int | None = None
    fetches_nothing: bool = False


@dataclass(frozen=True)
class Rounds:
    timed: int
    warms_up: bool = True
    """Whether an untimed run comes first. Slow contenders do without one."""


def nothing() -> None:
    pass


@dataclass
class Contender:
    label: str
    space: Workspace
    command: Command
    rounds: Rounds
    check: Callable[[str], None]
    """Gets the command's output after each run, and raises if the result is wrong."""
    set_up: Callable[[], object] = nothing
    before_each: Callable[[], object] = nothing
    against: str | None = None
    """The label that its ratios refer to, if not that of the case's first contender."""
    target: Target = field(default_factory=Target)


@dataclass
class Result:
    contender: Contender
    times: list[float] = field(default_factory=list)
    traffic: Traffic | None = None
    peak_mib: float | None = None
    has_failed: bool = False


def run_once(result: Result, server: Server) -> None:
    """A contender's first run is the one whose traffic and memory count."""
    contender, is_first = result.contender, result.traffic is None
    peak = contender.space.folder.with_suffix(".peak")
    wrapper: Command = [GNU_TIME, "-f", "%M", "-o", peak] if is_first and HAS_GNU_TIME else []
    if is_first:
        contender.set_up()
    contender.before_each()
    # What earlier runs left unwritten must not be paid for by this one's flush.
    os.sync()
    server.take_traffic()
    run = contender.space.run([*wrapper, *contender.command])
    if is_first:
        result.traffic = server.take_traffic()
    if wrapper:
        result.peak_mib = int(peak.read_text()) / 1024
    contender.check(run.output)
    if not (is_first and contender.rounds.warms_up):
        result.times.append(run.seconds)


def is_due(rounds: Rounds, number: int, last: int) -> bool:
    """Round 0 warms up. The runs of a contender with fewer rounds are spread evenly over the rest."""
    if number == 0:
        return rounds.warms_up
    return number * rounds.timed // last > (number - 1) * rounds.timed // last


def measure(case: str, contenders: list[Contender], server: Server) -> list[Result]:
    """A contender that fails drops out, and the others go on."""
    results = [Result(contender) for contender in contenders]
    last = max(contender.rounds.timed for contender in contenders)
    for number in range(last + 1):
        for result in results:
            if result.has_failed or not is_due(result.contender.rounds, number, last):
                continue
            try:
                run_once(result, server)
            except (Failure, OSError, ValueError) as error:
                result.has_failed = True
                print(f"{case}: {result.contender.label} failed: {error}", file=sys.stderr)
    return results
