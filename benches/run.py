#!/usr/bin/env python3
"""Times epm beside baselines and whichever peers are on the PATH, and prints a Markdown table.

docs/performance.md describes the cases. The exit status is 1 if anything failed, and 0 even if a target was missed.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from bench import FULL, SMALL, Bench
from cases import large_file, large_repo, links, many_repos, merges, updates
from measure import Contender, Result, measure
from table import table

ROOT = Path(__file__).resolve().parent.parent
# Each case's name for --only, its title in the table, and its contenders.
CASES: dict[str, tuple[str, Callable[[Bench], list[Contender]]]] = {
    "subdir": ("`subdir` of a large repo", large_repo.subdir),
    "include": ("`include` of a large repo", large_repo.include),
    "skills": ("chosen skills of a large repo", large_repo.chosen_skills),
    "outdated": ("`outdated`", updates.outdated),
    "update": ("`update` with nothing new", updates.update),
    "cold": ("cold", many_repos.cold),
    "far": ("cold, 50 ms a request", many_repos.far),
    "warm": ("warm", many_repos.warm),
    "nothing": ("nothing to do", many_repos.nothing_to_do),
    "moves": ("one package moves", many_repos.one_moves),
    "links": ("2,000 links, `sync`", links.sync),
    "status": ("2,000 links, `status`", links.status),
    "folder": ("a 1 GiB file from a folder", large_file.from_folder),
    "archive": ("a 1 GiB file from an archive", large_file.from_archive),
    "merge": ("merging keys", merges.merge_keys),
    "remove": ("removing keys", merges.remove_keys),
    "json": ("ten keys into 10 MB of JSON", merges.large_json),
}


def parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--epm", type=Path, metavar="BINARY", help="time this binary instead of building one")
    parser.add_argument("--only", nargs="+", choices=CASES, metavar="CASE", help=f"any of {', '.join(CASES)}")
    parser.add_argument(
        "--rounds",
        type=int,
        default=5,
        choices=range(1, 25),
        metavar="N",
        help="timed rounds, up to 24 (default: 5); short runs get about twice as many, and slow ones half",
    )
    parser.add_argument("--quick", action="store_true", help="leave out the peers, the delay and the 500 repos")
    parser.add_argument("--small", action="store_true", help="use tiny inputs, to try the benchmark itself")
    options = parser.parse_args()
    if options.epm and not options.epm.is_file():
        parser.error(f"{options.epm} is not a file")
    return options


def build() -> Path:
    subprocess.run(["cargo", "build", "--release", "--locked"], cwd=ROOT, check=True)
    return ROOT / os.environ.get("CARGO_TARGET_DIR", "target") / "release/epm"


def run_cases(bench: Bench, names: list[str]) -> bool:
    """Prints what was measured even if the run is cut short, and says whether every contender worked."""
    results: dict[str, list[Result]] = {}
    try:
        for name in names:
            title, contenders = CASES[name]
            start = time.monotonic()
            results[title] = measure(name, contenders(bench), bench.server)
            print(f"{name} took {time.monotonic() - start:.0f} s", file=sys.stderr)
    finally:
        print(table(results), flush=True)
    return not any(result.has_failed for case in results.values() for result in case)


def main() -> int:
    options = parse_options()
    epm = options.epm.resolve() if options.epm else build()
    chosen = options.only or [name for name in CASES if not (options.quick and name == "far")]
    with tempfile.TemporaryDirectory(prefix="epm-bench-") as scratch:
        bench = Bench(epm, Path(scratch).resolve(), SMALL if options.small else FULL, options.rounds, options.quick)
        with bench.server:
            has_worked = run_cases(bench, [name for name in CASES if name in chosen])
            bench.server.shutdown()
    return 0 if has_worked else 1


if __name__ == "__main__":
    sys.exit(main())
