#!/usr/bin/env python3
"""Replays the corpus under clang's source-based coverage, and enforces a floor on the library's.

Each layout compiles lines that the others leave out, so the count is over their union. A branch
is one direction of one condition. Conditions that are constant in a build do not count there.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path

from build import DEEP_LAYOUTS, ROOT, FuzzError, build, corpus_files, targets

LINE_FLOOR = 98.0
BRANCH_FLOOR = 95.0
LIBRARY = ("src", "include")

# Where a condition starts and ends, and which way it went.
Branch = tuple[int, int, int, int, bool]


@dataclass
class FileCoverage:
    lines: dict[int, bool] = field(default_factory=lambda: defaultdict(bool))
    branches: dict[Branch, bool] = field(default_factory=lambda: defaultdict(bool))


Coverage = dict[str, FileCoverage]


def replay_corpus(layout: str, scratch: Path) -> list[str]:
    """Returns the arguments that make llvm-cov read the result."""
    raw = scratch / f"{layout}.profraw"
    for target in targets([layout]):
        program = str(target.program("coverage"))
        subprocess.run([program, target.harness, *map(str, corpus_files(target.harness))],
                       env=os.environ | {"LLVM_PROFILE_FILE": f"{raw}.%m"}, check=True)
    profile = scratch / f"{layout}.profdata"
    subprocess.run(["llvm-profdata", "merge", "-o", profile, *scratch.glob(f"{raw.name}.*")],
                   check=True)
    return [program, f"-instr-profile={profile}"]


def export(arguments: list[str], form: str) -> str:
    return subprocess.check_output(["llvm-cov", "export", f"-format={form}", *arguments], text=True)


def library_name(path: str) -> str | None:
    name = Path(os.path.relpath(path, ROOT))
    return str(name) if name.parts[0] in LIBRARY else None


def add_lines(coverage: Coverage, lcov: str) -> None:
    name = None
    for record in lcov.splitlines():
        if record.startswith("SF:"):
            name = library_name(record[3:])
        elif record.startswith("DA:") and name is not None:
            line, count = map(int, record[3:].split(","))
            coverage[name].lines[line] |= count > 0


def add_branches(coverage: Coverage, report: str) -> None:
    for function in json.loads(report)["data"][0]["functions"]:
        for line, column, end_line, end_column, true, false, file, *_ in function["branches"]:
            name = library_name(function["filenames"][file])
            if name is not None:
                place = (line, column, end_line, end_column)
                coverage[name].branches[(*place, True)] |= true > 0
                coverage[name].branches[(*place, False)] |= false > 0


def percent(flags: list[bool]) -> float:
    return 100 * sum(flags) / len(flags) if flags else 100.0


def print_row(name: str, lines: list[bool], branches: list[bool]) -> None:
    print(f"{name:40}" + "".join(
        f"{sum(flags):7}/{len(flags):<5}{percent(flags):7.2f}%" for flags in (lines, branches)))


def print_gaps(name: str, file: FileCoverage) -> None:
    source = (ROOT / name).read_text().splitlines()
    gaps = [(line, "never runs", source[line - 1]) for line, ran in file.lines.items() if not ran]
    gaps += [
        (line, f"never {'true' if way else 'false'}",
         source[line - 1][column - 1:end_column - 1 if end_line == line else None])
        for (line, column, end_line, end_column, way), ran in file.branches.items()
        if not ran and file.lines.get(line, True)]
    for line, gap, text in sorted(gaps):
        print(f"{name}:{line}: {gap}: {text.strip()}")


def measure() -> Coverage:
    build([*(f"coverage-{layout}" for layout in DEEP_LAYOUTS), "OPTIMIZE=-O0"])
    coverage: Coverage = defaultdict(FileCoverage)
    with tempfile.TemporaryDirectory() as scratch:
        for layout in DEEP_LAYOUTS:
            arguments = replay_corpus(layout, Path(scratch))
            add_lines(coverage, export(arguments, "lcov"))
            add_branches(coverage, export(arguments, "text"))
    sources = {str(path.relative_to(ROOT)) for path in ROOT.glob("src/**/*.c")}
    sources.remove("src/os/windows.c")  # compiles to nothing here
    if missing := sources - coverage.keys():
        raise FuzzError(f"no coverage was recorded for {', '.join(sorted(missing))}")
    return coverage


def main() -> int:
    parser = argparse.ArgumentParser(prog="ci/fuzzing/coverage.sh", description=__doc__)
    parser.add_argument("--gaps", action="store_true", help="list what is not covered")
    show_gaps = parser.parse_args().gaps
    try:
        coverage = dict(sorted(measure().items()))
    except (FuzzError, subprocess.CalledProcessError) as error:
        print(f"error: {str(error)[:3000]}", file=sys.stderr)
        return 2

    for name, file in coverage.items() if show_gaps else ():
        print_gaps(name, file)
    print(f"{'':40}{'lines':>21}{'branches':>21}")
    for name, file in coverage.items():
        print_row(name, list(file.lines.values()), list(file.branches.values()))
    lines = [ran for file in coverage.values() for ran in file.lines.values()]
    branches = [ran for file in coverage.values() for ran in file.branches.values()]
    print_row("total", lines, branches)

    passed = percent(lines) >= LINE_FLOOR and percent(branches) >= BRANCH_FLOOR
    print(f"{'ok' if passed else 'not ok'} the corpus must cover "
          f"{LINE_FLOOR:g}% of lines and {BRANCH_FLOOR:g}% of branches")
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
