#!/usr/bin/env python3
"""Times epm beside baselines and whichever peers are on the PATH, and prints Markdown tables.

It builds the release binary, generates git repos in a scratch folder, and serves them on 127.0.0.1. Each round runs
every contender of a case once, in turn, and checks the bytes that it placed. Peak memory needs GNU time.
"""

import argparse
import collections
import os
import pathlib
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
import urllib.request

sys.dont_write_bytecode = True
import repos
import tools

HERE = pathlib.Path(__file__).resolve().parent
# Each case's baseline, and epm's target as a multiple of it.
CASES = {
    "cold": ("xargs -P8 git clone --depth 1", 1.0),
    "cold, 50 ms a request": ("xargs -P8 git clone --depth 1", None),
    "warm": ("cp -r", 1.5),
    "nothing to do": ("find -printf", 1.0),
    "one package moves": ("git clone --depth 1", 2.0),
}
SKILLS, LARGE = "epm, as skills", "epm, ten times the packages"
GNU_TIME = "/usr/bin/time" if sys.platform == "linux" and os.path.exists("/usr/bin/time") else None


class Bench:
    def __init__(self, scratch, url, expected):
        self.scratch, self.url, self.expected = scratch, url, expected
        self.times = collections.defaultdict(list)
        self.counts = {}

    def requests(self):
        return int(urllib.request.build_opener(urllib.request.ProxyHandler({})).open(f"{self.url}/count").read())

    def time(self, key, command, cwd, env=None, is_counted=False):
        """The first round is not timed: it warms up, and counts requests and memory."""
        peak = self.scratch / "peak"
        wrapper = [GNU_TIME, "-f", "%M", "-o", peak] if is_counted and GNU_TIME else []
        # What earlier runs left unwritten must not be paid for by this one's flush.
        os.sync()
        self.requests()
        start = time.perf_counter()
        run = subprocess.run([*wrapper, *command], cwd=cwd, env=os.environ | (env or {}), stdout=subprocess.DEVNULL, stderr=subprocess.PIPE)
        elapsed = time.perf_counter() - start
        if run.returncode:
            sys.exit(f"{key} failed: {run.stderr.decode()}")
        if is_counted:
            self.counts[key] = (self.requests(), int(peak.read_text()) / 1024 if wrapper else None)
        else:
            self.times[key].append(elapsed)

    def check(self, key, folder, tags):
        if repos.placed(folder) != sorted(file for name, tag in tags.items() for file in self.expected[name][tag]):
            sys.exit(f"{key} did not place the right files")

    def tool(self, case, tool, is_counted):
        if case == "warm" and not tool.has_cache:
            return
        if case.startswith("cold"):
            tool.remove("cache")
        if case.startswith("cold") or case == "warm":
            tool.unplace()
        if case == "one package moves":
            # A package moves only once, so that its other tag is never in a cache.
            tool.tags[next(name for name, tag in tool.tags.items() if tag == "v1.0.0")] = "v1.1.0"
            tool.declare()
        self.time((case, tool.label), tool.command, tool.folder, tool.env, is_counted)
        self.check((case, tool.label), tool.folder / tool.output, tool.tags)

    def baseline(self, case, epm, is_counted):
        key, out, result = (case, CASES[case][0]), self.scratch / "baseline", epm.folder / epm.output
        shutil.rmtree(out, ignore_errors=True)
        out.mkdir()
        clone = ["git", "clone", "--quiet", "--depth", "1", "--branch", "v1.0.0"]
        tags = dict.fromkeys(epm.tags, "v1.0.0")
        if case.startswith("cold"):
            (out / "urls").write_text("".join(f"{epm.url}/{name}\n" for name in tags))
            command = ["sh", "-c", f"xargs -P8 -n1 {' '.join(clone)} < urls"]
        elif case == "warm":
            command = ["cp", "-r", result, "copy"]
        elif case == "nothing to do":
            command, tags = ["find", result, "-printf", r"%s %T@\n"], {}
        else:
            tags = dict(list(tags.items())[:1])
            command = [*clone, f"{epm.url}/{next(iter(tags))}"]
        self.time(key, command, out, is_counted=is_counted)
        self.check(key, out, tags)

    def report(self):
        print("| Case | Tool | Median | Range | Ratio | Target | Requests | Peak memory |\n|---|---|--:|--:|--:|---|--:|--:|")
        median = {key: statistics.median(times) for key, times in self.times.items()}
        for (case, label), times in self.times.items():
            baseline, target = CASES[case]
            against, target = {"epm": (baseline, target), SKILLS: ("epm", 1.25), LARGE: ("epm", 12)}.get(label, (baseline, None))
            ratio = median[case, label] / median[case, against]
            requests, peak = self.counts[case, label]
            is_met = target and ratio <= target and (label != LARGE or (peak or 0) < 200)
            cells = [
                case if label == baseline else "",
                f"`{label}`" if label == baseline else label,
                f"{median[case, label] * 1000:,.1f} ms",
                f"{min(times) * 1000:,.0f}–{max(times) * 1000:,.0f}",
                f"{ratio:.2f}×" + (" epm" if against == "epm" else ""),
                f"{target}×, {'met' if is_met else 'missed'}" if target else "",
                str(requests),
                f"{peak:.0f} MiB" if peak else "",
            ]
            print(f"| {' | '.join(cells)} |")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=5, choices=range(1, 17), metavar="N", help="timed rounds of a cold case, up to 16; the others get three times as many")
    parser.add_argument("--quick", action="store_true", help="leave out the peers, the delay and the 500 repos")
    args = parser.parse_args()
    subprocess.run(["cargo", "build", "--release", "--locked"], cwd=HERE.parent, check=True)
    binary = pathlib.Path(os.environ.get("CARGO_TARGET_DIR", HERE.parent / "target")).resolve() / "release/epm"
    with tempfile.TemporaryDirectory(prefix="epm-bench-") as scratch:
        scratch = pathlib.Path(scratch)
        for name in [name for name in os.environ if name.startswith(("XDG_", "GIT_", "EPM_")) or name.lower().endswith("_proxy")]:
            del os.environ[name]
        os.environ |= {"HOME": str(scratch), "GIT_CONFIG_NOSYSTEM": "1"}
        names = [f"repo{number:03}" for number in range(50 if args.quick else 500)]
        expected = {name: repos.generate(scratch / "repos", name) for name in names}
        with subprocess.Popen([sys.executable, HERE / "server.py", scratch / "repos"], stdout=subprocess.PIPE) as server:
            try:
                measure(Bench(scratch, f"http://127.0.0.1:{int(server.stdout.readline())}", expected), binary, names, args)
            finally:
                server.terminate()


def measure(bench, binary, names, args):
    def contenders(url, folder):
        place = lambda label, count=50: (label, bench.scratch / folder / label, url, names[:count])
        peers = [peer(*place(label)) for label, peer in tools.PEERS.items() if not args.quick and shutil.which(peer.command[0])]
        return [tools.Epm(binary, *place("epm")), *peers], place

    near, place = contenders(bench.url, "near")
    near[1:1] = [tools.Epm(binary, *place(SKILLS), skills=True)] + ([] if args.quick else [tools.Epm(binary, *place(LARGE, 500))])
    far = [] if args.quick else contenders(f"{bench.url}/far", "far")[0]
    for tool in near + far:
        tool.declare()
        if isinstance(tool, tools.Epm):
            subprocess.run([binary, "lock", "--quiet"], cwd=tool.folder, env=os.environ | tool.env, check=True)
    for case in CASES:
        running = far if "50 ms" in case else near
        for round in range(1 + args.rounds * (1 if case.startswith("cold") else 3) if running else 0):
            print(f"{case}, round {round}", file=sys.stderr)
            bench.baseline(case, running[0], round == 0)
            for tool in running:
                bench.tool(case, tool, round == 0)
    bench.report()


if __name__ == "__main__":
    main()
