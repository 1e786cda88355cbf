"""Generates the benchmark's repos, and checks what a tool placed of them."""

import hashlib
import os
import random
import subprocess

SKILLS, FILES, SIZE, COMMITS = 10, 10, 4096, 200
# Each commit after the first changes one file, so the two tags differ in all hundred.
TAGS = {"v1.0.0": COMMITS // 2, "v1.1.0": COMMITS}
WORDS = [hashlib.sha1(b"%d" % number).hexdigest()[: 2 + number % 8] for number in range(4000)]


def generate(folder, name):
    """Makes a bare repo, and gives the SHA-1 of each file's bytes at each tag."""
    dice = random.Random(name)
    paths = [f"skills/{name}-s{skill}/" + (f"notes{file}.md" if file else "SKILL.md") for skill in range(SKILLS) for file in range(FILES)]
    script, files, at_tag = [], {}, {}
    for commit in range(1, COMMITS + 1):
        script.append(b"commit refs/heads/main\nmark :%d\ncommitter bench <bench@example.invalid> %d +0000\ndata 6\nchange\n" % (commit, 1700000000 + commit))
        for path in paths if commit == 1 else [paths[commit * 7 % len(paths)]]:
            head = f"---\nname: {path.split('/')[1]}\ndescription: A generated skill.\n---\n" if path.endswith("SKILL.md") else ""
            text = (head + " ".join(dice.choices(WORDS, k=SIZE // 5))).encode()[:SIZE].ljust(SIZE)
            files[path] = hashlib.sha1(text).digest()
            script.append(b"M 100644 inline %s\ndata %d\n%s\n" % (path.encode(), SIZE, text))
        for tag in (tag for tag, at in TAGS.items() if at == commit):
            script.append(b"reset refs/tags/%s\nfrom :%d\n" % (tag.encode(), commit))
            at_tag[tag] = set(files.values())
    repo = os.path.join(folder, name)
    subprocess.run(["git", "init", "--quiet", "--bare", "--template=", "--initial-branch=main", repo], check=True)
    subprocess.run(["git", "-C", repo, "fast-import", "--quiet"], input=b"".join(script), check=True)
    return at_tag


def placed(folder):
    """The SHA-1 of every Markdown file below a folder, outside git's and epm's own."""
    found = []
    for parent, folders, names in os.walk(folder):
        folders[:] = [name for name in folders if name not in (".git", ".epm", ".peru")]
        for name in (name for name in names if name.endswith(".md")):
            with open(os.path.join(parent, name), "rb") as file:
                found.append(hashlib.sha1(file.read()).digest())
    return sorted(found)
