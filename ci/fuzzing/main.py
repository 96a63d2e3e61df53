#!/usr/bin/env python3
"""The commands behind ./run fuzz. docs/fuzzing.md describes them."""

import argparse
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

import campaign
import faults
import mutants
from fault_list import FaultError
from build import HARNESSES, LAYOUTS, OUT, ROOT, FuzzError, Target, build, corpus_files

UNREADABLE = 2  # The status of fuzz/main/replay.c for a file that it cannot take.


def print_input(file: Path, harness: str | None, layout: str | None) -> bool:
    if not file.is_file():
        raise FuzzError(f"{file} is not a file")
    harness = harness or file.resolve().parent.name
    if harness not in HARNESSES:
        raise FuzzError(f"{file} is not in a harness's folder: name one with --harness")
    if harness == "scale" and layout not in (None, "counted"):
        raise FuzzError("the scale harness counts steps, so it needs --layout counted")
    own_layout: str = {"scale": "counted", "fast": "fast"}.get(harness, "release")
    layout = layout or own_layout
    build([f"plain-{layout}"])
    command = [str(Target(harness, layout).program("plain")), "--print", harness, str(file)]
    status = subprocess.run(command, check=False).returncode
    if status == UNREADABLE:
        raise FuzzError(f"{file} was not run")
    return status == 0


def compare_with_postgres(programs: int) -> bool:
    built = subprocess.check_output(["bash", "ci/postgresql/build.sh", "--stock-only"], cwd=ROOT,
                                    text=True)
    paths = dict(line.split("=", 1) for line in built.splitlines())
    build(["oracle", f"POSTGRES_INCLUDES={paths['includedir']}"])
    environment = os.environ | {
        "LD_PRELOAD": str(ROOT / OUT / "oracle.so"), "MEMCTX_PROGRAMS": str(programs)}
    # Were the object not loaded, the server would only print its version.
    result = subprocess.run([paths["stock"], "--version"], env=environment, text=True,
                            stdout=subprocess.PIPE, check=False)
    print(result.stdout, end="")
    return result.returncode == 0 and " agree on " in result.stdout


def check_hosted_build(scratch: Path) -> bool:
    """Runs the build script as OSS-Fuzz would, then each fuzzer on its own seeds."""
    out, work = scratch / "out", scratch / "work"
    out.mkdir()
    work.mkdir()
    flags = "-O0 -fsanitize=address -fsanitize=fuzzer-no-link"
    environment = os.environ | {
        "CC": "clang", "CXX": "clang++", "CFLAGS": flags, "CXXFLAGS": flags,
        "LIB_FUZZING_ENGINE": "-fsanitize=fuzzer", "OUT": str(out), "WORK": str(work)}
    subprocess.run(["bash", ".clusterfuzzlite/build.sh"], cwd=ROOT, env=environment, check=True)

    passed = True
    for harness in (*LAYOUTS["asan"], "fast"):
        seeds = work / f"{harness}-unpacked"
        with zipfile.ZipFile(out / f"{harness}_fuzzer_seed_corpus.zip") as archive:
            archive.extractall(seeds)
        inputs = sorted(map(str, seeds.iterdir()))
        result = subprocess.run([str(out / f"{harness}_fuzzer"), *inputs[:8]], cwd=scratch,
                                capture_output=True, text=True, errors="replace", check=False)
        works = result.returncode == 0 and len(inputs) == len(corpus_files(harness))
        print(f"{'ok' if works else 'not ok'} hosted build of {harness}_fuzzer")
        if not works:
            print(result.stderr[-3000:])
        passed &= works
    return passed


def positive(text: str) -> int:
    if not text.isdecimal() or int(text) == 0:
        raise argparse.ArgumentTypeError(f"'{text}' is not a positive whole number")
    return int(text)


def parse_arguments(words: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="./run fuzz", epilog="A bare SECONDS means run SECONDS.")
    commands = parser.add_subparsers(dest="command", required=True)
    run = commands.add_parser("run", help="fuzz with both engines, and merge what is new")
    run.add_argument("seconds", type=positive)
    commands.add_parser("test", help="replay the corpus, then fuzz briefly with fixed seeds")
    commands.add_parser("minimize", help="drop the corpus's inputs that add no coverage")
    show = commands.add_parser("print", help="run one input and show its calls")
    show.add_argument("file", type=Path)
    show.add_argument("--harness", choices=HARNESSES, help="default: the name of its folder")
    show.add_argument("--layout", choices=LAYOUTS,
                      help="default: release, but fast for fast and counted for scale")
    oracle = commands.add_parser("oracle", help="check the model against PostgreSQL 18")
    oracle.add_argument("programs", type=positive, nargs="?", default=300)
    planted = commands.add_parser("faults", help="require the fuzzers to catch the planted faults")
    planted.add_argument("names", nargs="*", metavar="NAME", help="default: all")
    planted.add_argument("--sample", type=positive, metavar="N", help="only N, evenly spaced")
    planted.add_argument("--unaided", nargs="*", metavar="HARNESS",
                         choices=list(dict(faults.UNAIDED_TARGETS)),
                         help="start from an empty corpus, with these harnesses or with all")
    planted.add_argument("--seconds", type=positive,
                         help="to search for each; default: 60, or 600 with --unaided")
    scored = commands.add_parser("mutants", help="score the fuzzers on faults made at random")
    scored.add_argument("part", choices=mutants.PARTS, help="the proved core, or the layers above")
    scored.add_argument("--sample", type=positive, default=100, metavar="N")
    scored.add_argument("--seed", type=int, default=1)
    scored.add_argument("--only", metavar="TEXT", default="", help="those whose name contains this")
    commands.add_parser("oss-fuzz", help="test the build script of the hosted services")
    is_bare_number = bool(words) and words[0][:1].isdigit()
    return parser.parse_args(["run", *words] if is_bare_number else words)


def dispatch(arguments: argparse.Namespace, scratch: Path) -> bool:
    match arguments.command:
        case "run":
            return campaign.run(arguments.seconds, scratch)
        case "test":
            return campaign.test(scratch)
        case "minimize":
            campaign.minimize(scratch)
            return True
        case "print":
            return print_input(arguments.file, arguments.harness, arguments.layout)
        case "oracle":
            return compare_with_postgres(arguments.programs)
        case "faults":
            return faults.require_caught(arguments.names, arguments.sample, arguments.unaided,
                                         arguments.seconds, scratch)
        case "mutants":
            return mutants.score(arguments.part, arguments.sample, arguments.seed, arguments.only,
                                 scratch)
        case _:
            return check_hosted_build(scratch)


def main() -> int:
    arguments = parse_arguments(sys.argv[1:])
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    scratch = Path(tempfile.mkdtemp(prefix="memctx-fuzz-"))
    try:
        return 0 if dispatch(arguments, scratch) else 1
    except (FuzzError, FaultError, OSError, subprocess.CalledProcessError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    finally:
        shutil.rmtree(scratch)


if __name__ == "__main__":
    sys.exit(main())
