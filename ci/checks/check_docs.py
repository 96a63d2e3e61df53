#!/usr/bin/env python3
"""Compiles the C and C++ snippets of the docs, and follows their relative links.

usage: check_docs.py [PAGE...]

A block marked "c" or "cpp" is code at file scope; one marked "c body" or "cpp body" is the inside
of a function. A block with no #include gets the usual ones. A block with a main is also run.
"""

import re
import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path
from typing import Iterator

ROOT = Path(__file__).resolve().parents[2]
BLOCK = re.compile(r"^( *)```([^\n]*)\n(.*?)^\1```$", re.MULTILINE | re.DOTALL)
LINK = re.compile(r"\]\((?![a-z]+:)([^)#\s]*)(?:#([^)\s]+))?\)")
HEADING = re.compile(r"^#+ (.*)$", re.MULTILINE)

INCLUDES = [f"-I{ROOT}/include", f"-I{ROOT}"]
WARNINGS = ["-Wall", "-Wextra", "-Werror", "-Wno-unused-variable", "-Wno-unused-function",
            "-Wno-unused-but-set-variable"]
C_HEADERS = ["stdio.h", "stdlib.h", "string.h", "memctx/postgres.h"]
LANGUAGES = {
    "c": (["gcc", "-x", "c", "-std=gnu11"], C_HEADERS),
    "cpp": (["g++", "-x", "c++", "-std=c++17"], C_HEADERS + ["memctx/memctx.hpp"]),
}


@cache
def library(scratch: Path) -> str:
    output = str(scratch / "memctx.o")
    sources = sorted(str(source) for source in ROOT.glob("src/**/*.c"))
    subprocess.run(["gcc", *INCLUDES, "-r", *sources, "-o", output], check=True)
    return output


def snippet_problem(marks: list[str], code: str, origin: str, scratch: Path) -> str:
    compiler, headers = LANGUAGES[marks[0]]
    text = f"#line {origin}\n{code}"
    if "body" in marks:
        text = f"void snippet(void)\n{{\n{text}}}\n"
    if "#include" not in code:
        text = "".join(f"#include <{header}>\n" for header in headers) + text

    program = str(scratch / "snippet")
    commands = [[*compiler, *WARNINGS, *INCLUDES, "-", "-o", program]]
    if re.search(r"\bint main\(", code):
        commands[0] += ["-x", "none", library(scratch), "-pthread"]
        commands.append([program])
    else:
        commands[0].append("-c")
    for command in commands:
        result = subprocess.run(command, input=text, cwd=scratch, text=True, capture_output=True)
        if result.returncode != 0:
            return f"{Path(command[0]).name} exited with {result.returncode}\n{result.stderr}"
    return ""


def prose(page: Path) -> str:
    return BLOCK.sub("", page.read_text())


def anchors(page: Path) -> set[str]:
    return {re.sub(r"[^\w\- ]", "", heading).lower().replace(" ", "-")
            for heading in HEADING.findall(prose(page))}


def results(page: Path, scratch: Path) -> Iterator[tuple[str, str]]:
    """Yields the name of each check of the page, and its problem if it has one."""
    text = page.read_text()
    for block in BLOCK.finditer(text):
        marks = block[2].split()
        if marks and marks[0] in LANGUAGES:
            line = text.count("\n", 0, block.start(3)) + 1
            yield f"{page}:{line}", snippet_problem(marks, block[3], f'{line} "{page}"', scratch)

    broken = []
    for path, anchor in LINK.findall(prose(page)):
        target = page.parent / path if path else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(f"no such target: {path}#{anchor}".rstrip("#"))
    yield f"{page} links", "\n".join(broken)


def main() -> int:
    pages = [Path(name) for name in sys.argv[1:]] or [ROOT / "README.md", *ROOT.glob("docs/*.md")]
    status = 0
    with tempfile.TemporaryDirectory() as scratch:
        for page in sorted(pages):
            for name, problem in results(page, Path(scratch)):
                print(f"not ok {name}\n{problem}" if problem else f"ok {name}")
                status |= bool(problem)
    return status


if __name__ == "__main__":
    sys.exit(main())
