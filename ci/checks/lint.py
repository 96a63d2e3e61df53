#!/usr/bin/env python3
"""Runs the linters for lint.sh, which installs them. usage: lint.py [PATH...]

A C file that needs compiler flags of its own names them in a comment: "lint-flags: -DNAME".
Among them, @postgresql stands for PostgreSQL 18's headers, which are built on first use.
"""

import os
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path
from typing import Iterator

Command = list[str]

WARNINGS = ["-Wall", "-Wextra", "-Wconversion", "-Werror"]
INCLUDES = ["-Iinclude", "-I.", "-isystem/usr/include/apr-1.0"]
# Library code that only these switches reach is linted too.
OPTIONS = ["-DMCX_CHECKING", "-DMCX_RECORDING", "-DMCX_VALGRIND"]
OPTIONAL_CODE = re.compile(r"^#\s*(?:el)?if.*MCX_", re.MULTILINE)
OWN_FLAGS = re.compile(r"lint-flags: (.*?)(?: \*/)?$", re.MULTILINE)


def project_files(paths: list[str]) -> list[Path]:
    listing = subprocess.run(
        ["git", "ls-files", "-z", "--cached", "--others", "--exclude-standard", "--", *paths],
        check=True, stdout=subprocess.PIPE, text=True).stdout
    return [Path(name) for name in listing.split("\0") if Path(name).is_file()]


def language(file: Path) -> str:
    if file.name in ("BUILD", "WORKSPACE") or file.suffix in (".bazel", ".bzl"):
        return "starlark"
    if not file.suffix and file.read_bytes().startswith(b"#!/usr/bin/env bash"):
        return "shell"
    return {".c": "c", ".cc": "c++", ".cpp": "c++", ".h": "header", ".hpp": "header",
            ".sh": "shell", ".py": "python"}.get(file.suffix, "")


@cache
def postgresql_headers() -> str:
    paths = subprocess.check_output(["bash", "ci/postgresql/build.sh", "--stock-only"], text=True)
    return "-isystem" + dict(line.split("=", 1) for line in paths.splitlines())["includedir"]


def expand(flags: str) -> list[str]:
    return [postgresql_headers() if flag == "@postgresql" else flag for flag in flags.split()]


def compiler_checks(file: Path) -> Iterator[Command]:
    text = file.read_text()
    is_c = language(file) == "c"
    common = ["-std=c11" if is_c else "-std=c++17", *INCLUDES, *WARNINGS]
    variants: list[list[str]] = [expand(flags) for flags in OWN_FLAGS.findall(text)] or [[]]
    if file.parts[0] == "src" and OPTIONAL_CODE.search(text):
        variants.append(variants[0] + OPTIONS)
    for variant in variants:
        # clang-tidy reports clang's own warnings as well.
        yield ["clang-tidy", "--quiet", str(file), "--", *common, *variant]
        yield ["gcc" if is_c else "g++", "-fsyntax-only", str(file), *common, *variant]


def checks(files: list[Path]) -> Iterator[Command]:
    def of(*languages: str) -> list[str]:
        return [str(file) for file in files if language(file) in languages]

    # A run for each folder, since scripts in different ones may share a name.
    typed = [Path(name) for name in of("python") if not name.startswith("tests/")]
    for folder in sorted({file.parent for file in typed}):
        yield ["mypy", "--cache-dir=/dev/null", *(str(f) for f in typed if f.parent == folder)]
    for command, names in [
        (["flake8"], of("python")),
        (["shellcheck", "--external-sources"], of("shell")),
        (["buildifier", "-mode=check", "-lint=warn"], of("starlark")),
        (["clang-format", "--dry-run", "--Werror"], of("c", "c++", "header")),
    ]:
        if names:
            yield command + names
    for name in of("c", "c++"):
        yield from compiler_checks(Path(name))


def passes(command: Command) -> bool:
    result = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    if result.returncode != 0:
        print(f"--- {command[0]}\n{result.stdout}", end="", flush=True)
    return result.returncode == 0


def main() -> int:
    commands = list(checks(project_files(sys.argv[1:])))
    if not commands:
        print("error: no source file matches", *sys.argv[1:], file=sys.stderr)
        return 2
    jobs = int(os.environ.get("JOBS", len(os.sched_getaffinity(0))))
    with ThreadPoolExecutor(jobs) as pool:
        failures = list(pool.map(passes, commands)).count(False)
    print(f"lint: {len(commands)} checks, {failures} failed")
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
