"""Placing one very large file. The target is for memory, which one run tells."""

import gzip
import random
import tarfile

from bench import EPM, Bench
from measure import Contender, Rounds, Target
from programs import Workspace, require

MIB = 1 << 20
# The file repeats this block, which compresses to an eighth.
BLOCK = random.Random(0).randbytes(MIB // 8).ljust(MIB, b"\0")


def placing(bench: Bench, space: Workspace, source: str) -> list[Contender]:
    space.write("epm.toml", f'[packages]\nlarge = {{ {source}, to = "out" }}\n')

    def check_and_free_the_disk(_: str) -> None:
        with (space.folder / "out/large.bin").open("rb") as file:
            is_same = all(file.read(MIB) == BLOCK for _ in range(bench.sizes.large_file_mib)) and not file.read(1)
        space.clear()
        require(is_same, "it did not place the right bytes")

    once = Rounds(1, warms_up=False)
    return [Contender(EPM, space, [bench.epm, "sync"], once, check_and_free_the_disk, target=Target(peak_mib=100))]


def from_folder(bench: Bench) -> list[Contender]:
    space = bench.workspace()
    (space.folder / "source").mkdir()
    with (space.folder / "source/large.bin").open("wb") as file:
        file.writelines([BLOCK] * bench.sizes.large_file_mib)
    return placing(bench, space, 'path = "source"')


def from_archive(bench: Bench) -> list[Contender]:
    space = bench.workspace()
    archive, entry = space.folder / "large.tar.gz", tarfile.TarInfo("large.bin")
    entry.size = bench.sizes.large_file_mib * MIB
    # A gzip file may be a series of members, so the block is compressed only once.
    with archive.open("wb") as file:
        file.write(gzip.compress(entry.tobuf()))
        file.writelines([gzip.compress(BLOCK)] * bench.sizes.large_file_mib)
        file.write(gzip.compress(bytes(2 * tarfile.BLOCKSIZE)))
    return placing(bench, space, f'url = "{archive.as_uri()}"')
