"""What the two benchmarks share: their common options, their rounds, and where the figures go."""

import argparse
import os
import re
import shlex
import subprocess
import sys
import textwrap
import time
from pathlib import Path
from typing import Callable, Collection, Iterator, NoReturn

FOLDER = Path("build/bench")
PAGE = Path("docs/performance.md")
README = Path("README.md")
JOBS = int(os.environ.get("JOBS") or len(os.sched_getaffinity(0)))
FEWEST_ROUNDS = 3
MOST_ROUNDS = 15


class Failure(Exception):
    """An error whose text is all that the user needs."""


def output_of(*command: str | Path) -> str:
    return subprocess.check_output(command, text=True).strip()


def build_postgresql(*options: str) -> dict[str, Path]:
    """Builds the server unless it is in the cache, and tells where its parts are."""
    lines = output_of("bash", "ci/postgresql/build.sh", *options).splitlines()
    return {key: Path(value) for key, _, value in (line.partition("=") for line in lines)}


def callgrind(profile: Path, *options: str) -> list[str]:
    """The start of a command whose instructions `instructions_in` can then read."""
    return ["valgrind", "--quiet", "--tool=callgrind", "--vgdb=no",
            f"--callgrind-out-file={profile}", *options]


def instructions_in(profile: Path) -> int:
    total = re.search(r"^totals: ([1-9]\d*)$", profile.read_text(), re.MULTILINE)
    if total is None:
        raise Failure(f"callgrind counted no instructions in {profile}")
    return int(total[1])


def some_of(choices: Collection[str]) -> Callable[[str], list[str]]:
    """An argument type: a list of choices with commas between them."""
    def parse(text: str) -> list[str]:
        for name in text.split(","):
            if name not in choices:
                raise argparse.ArgumentTypeError(
                    f"unknown name {name!r}; choose from {', '.join(choices)}")
        return text.split(",")
    return parse


def parse_arguments(parser: argparse.ArgumentParser, arguments: list[str], names: Collection[str],
                    figures: Collection[str], minutes: float) -> argparse.Namespace:
    parser.add_argument("names", nargs="*", metavar="NAME",
                        help="run only these: " + ", ".join(names))
    parser.add_argument("--figures", type=some_of(figures), metavar="A,B",
                        help="measure only these: " + ", ".join(figures))
    parser.add_argument("--rounds", type=int, metavar="N",
                        help=f"by default as many as fit in {minutes} minutes, "
                             f"from {FEWEST_ROUNDS} to {MOST_ROUNDS}")
    parser.add_argument("--smoke", action="store_true",
                        help="one brief round, which only shows that everything runs")
    parser.add_argument("--publish", action="store_true",
                        help=f"write the figures of a whole run into {PAGE} and {README}")
    options = parser.parse_intermixed_args(arguments)
    for name in options.names:
        if name not in names:
            parser.error(f"unknown name {name!r}; choose from {', '.join(names)}")
    if options.rounds is not None and options.rounds < 1:
        parser.error("--rounds must be at least 1")
    if options.publish and (options.names or options.figures or options.smoke
                            or getattr(options, "peers", None)):
        parser.error("--publish replaces every table, so it takes a whole run")
    if options.smoke:
        options.rounds = 1
    options.minutes = minutes
    options.command = shlex.join([*parser.prog.split(), *arguments])
    options.load = os.getloadavg()[0]
    return options


def rounds(options: argparse.Namespace) -> Iterator[int]:
    """Counts from 0. Without --rounds it stops when one more would not fit in the time."""
    deadline = time.monotonic() + 60 * options.minutes
    last = 0.0
    for number in range(options.rounds or MOST_ROUNDS):
        start = time.monotonic()
        if not options.rounds and number >= FEWEST_ROUNDS and start + last > deadline:
            return
        print(f"round {number + 1}", file=sys.stderr)
        yield number
        last = time.monotonic() - start


def describe_run(options: argparse.Namespace, round_count: int, versions: list[str]) -> str:
    processor = dict(re.findall(r"^(model name|cpu family)\s*: (.*)$",
                                Path("/proc/cpuinfo").read_text(), re.MULTILINE))
    model = processor.get("model name", os.uname().machine)
    family = f" (family {processor['cpu family']})" if "cpu family" in processor else ""
    software = ["Linux " + ".".join(os.uname().release.split(".")[:2]),
                output_of("cc", "--version").splitlines()[0],
                os.confstr("CS_GNU_LIBC_VERSION") or "unknown libc", *versions]
    load = os.getloadavg()[0]
    busy = load > (os.cpu_count() or 1)
    warning = ": the machine was busy, so the times are rough" if busy else ""
    return (f"From `{options.command}`: {round_count} round{'s' * (round_count != 1)} on "
            f"{os.cpu_count()} processors, {model}{family}.\n"
            f"The load average was {options.load:.1f} before and {load:.1f} after{warning}.\n"
            f"{', '.join(software)}.\n")


def split_at_block(page: Path, name: str) -> tuple[str, str]:
    """The page's text up to the end of the block's opening marker, and from its closing one."""
    opening, closing = f"<!-- measured: {name} -->", f"<!-- end: {name} -->"
    text = page.read_text()
    before, _, rest = text.partition(opening)
    _, found, after = rest.partition(closing)
    if not found or text.count(opening) != 1:
        raise Failure(f"{page} needs one {opening} and then {closing}")
    return before + opening, closing + after


def replace_block(page: Path, name: str, text: str) -> None:
    before, after = split_at_block(page, name)
    page.write_text(before + text + after)


def check_markers(name: str) -> None:
    for page in (PAGE, README):
        split_at_block(page, name)


def publish(name: str, tables: str, headline: str) -> None:
    """The headline is part of an item in a list."""
    replace_block(PAGE, name, f"\n\n{tables}\n")
    replace_block(README, name, "\n" + textwrap.fill(headline, 80, initial_indent="  ",
                                                     subsequent_indent="  "))


def run_main(main: Callable[[], None]) -> NoReturn:
    try:
        main()
    except (Failure, OSError, subprocess.SubprocessError) as error:
        sys.exit(f"error: {error}")
    except KeyboardInterrupt:
        sys.exit("interrupted")
    sys.exit(0)
