#!/usr/bin/env python3
"""Proves the functions that some files define: module.py [--function NAME] MAIN_FILE [HEADER...]

It fails on an open goal, a failed smoke test, a module with no goals, a function with no `assigns`,
a loop with no variant, and anything taken on trust. Its last line is a summary for report.py.
"""

import argparse
import json
import os
import re
import subprocess
import sys
import tempfile
from dataclasses import asdict, dataclass
from pathlib import Path

TIMEOUT_SECONDS = 120
SUMMARY_PREFIX = "summary: "
MACHDEP = os.environ.get("MCX_MACHDEP", "gcc_x86_64")
FRAMA_C = ["frama-c", "-machdep", MACHDEP, "-cpp-extra-args=-Iinclude -I."]
# These simplifications take Qed longer than they save the solver.
SKIPPED = ["pruning", "ground", "simplify-is-cint", "simplify-land-mask", "parasite", "reduce",
           "core", "extensional"]
WP = ["-wp", "-wp-rte", "-wp-model", "Typed", "-wp-prover", "Z3:4.8.12", "-wp-cache", "none",
      "-wp-timeout", str(TIMEOUT_SECONDS), "-wp-smoke-timeout", "5",
      "-wp-no-smoke-dead-call",  # every callee is proved to return, so these could find nothing
      *[f"-wp-no-{name}" for name in SKIPPED]]
WHY3_CONFIG = """[main]
magic = 14
memlimit = 4000
running_provers_max = 2

[prover]
name = "Z3"
version = "4.8.12"
driver = "z3_440"
command = "{python} -S {solver} %t %f"
"""
TRUSTING = re.compile(r"\b(admit|axiom|axiomatic|lemma|inductive)\b")


class ProofError(Exception):
    """The module is not proved."""


@dataclass
class Summary:
    files: list[str]
    calls: dict[str, list[str]]  # each proved function, with those that it calls
    goals: int
    smoke_tests: int
    slowest_seconds: float


def run(command: list[str], tree: Path, environment: dict[str, str],
        until_open: bool = False) -> str:
    environment = {**os.environ, **environment, "PWD": str(tree.absolute())}  # Frama-C reads PWD
    output = ""
    with subprocess.Popen(command, cwd=tree, env=environment, text=True, stdout=subprocess.PIPE,
                          stderr=subprocess.STDOUT) as process:
        for line in process.stdout or ():
            output += line
            if until_open and open_goals([line]):
                process.terminate()
                return output
    if process.returncode != 0:
        raise ProofError(f"Frama-C failed:\n{output}")
    return output


def survey(files: list[str], tree: Path) -> dict[str, list[str]]:
    """The functions that the files define and what each calls, as Frama-C parsed them."""
    listing = run([*FRAMA_C, files[0], "-metrics", "-metrics-by-function"], tree, {})
    found = re.findall(r"Stats for function <(\S+)/(\w+)>", listing)
    program = run([*FRAMA_C, files[0], "-print"], tree, {})
    if TRUSTING.search(program):
        raise ProofError("something is taken on trust: " + ", ".join(TRUSTING.findall(program)))
    calls = {}
    for name in (name for file, name in found if file in files):
        # Frama-C prints a contract, the function and its body, then a blank line.
        definition = rf"\b{name}\([^;{{]*\{{"
        text = next(part for part in program.split("\n\n") if re.search(definition, part))
        contract, body = re.split(definition, text, maxsplit=1)
        if not re.search(r"\bassigns\b", contract):
            raise ProofError(f"{name} has no assigns clause")
        if len(re.findall(r"\bwhile \(", body)) != body.count("loop variant"):
            raise ProofError(f"{name} has a loop with no variant")
        code = re.sub(r"/\*@(?! ghost).*?\*/|/@.*?@/", "", body, flags=re.DOTALL)
        called = set(re.findall(r"(\w+)\(", code)) - {"ghost", "sizeof"}
        calls[name] = sorted(called)
    return calls


def seconds(line: str) -> float:
    times = re.findall(r"\((?:(\d+)')?([\d.]+)(ms|s)\)", line)
    return sum(60 * int(minutes or 0) + float(value) / (1000 if unit == "ms" else 1)
               for minutes, value, unit in times)


def run_wp(main_file: str, functions: list[str], tree: Path,
           until_open: bool = False) -> list[str]:
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        config = Path(folder) / "why3.conf"
        solver = Path(__file__).resolve().with_name("solve.py")
        config.write_text(WHY3_CONFIG.format(python=sys.executable, solver=solver))
        command = [*FRAMA_C, main_file, *WP, "-wp-fct", ",".join(functions)]
        # A second solver would only work on goals that nobody waits for.
        command += ["-wp-par", "1"] if until_open else ["-wp-par", "2", "-wp-smoke-tests"]
        environment = {"WHY3CONFIG": str(config), "OCAMLRUNPARAM": "s=8M,o=400",
                       "PYTHONPYCACHEPREFIX": folder, "TMPDIR": folder}
        return run(command, tree, environment, until_open).splitlines()


def open_goals(log: list[str]) -> list[str]:
    """Each open goal or failed smoke test, with the prover's verdict."""
    found = (re.search(r"(?:Goal|\[Failed\] Smoke-test) typed_(\w+\b(?!.*: Valid).*)", line)
             for line in log)
    return [match[1] for match in found if match]


def count_goals(log: list[str]) -> int:
    """How many goals the run had. It fails unless each is proved or listed by open_goals."""
    totals = re.search(r"Proved goals: +(\d+) / ([1-9]\d*)", "\n".join(log))
    complaints = [line for line in log if re.search(r"Warning|Error", line)]
    if not totals:
        raise ProofError("\n".join([*complaints, "there were no goals"]))
    if complaints or int(totals[1]) + len(open_goals(log)) != int(totals[2]):
        raise ProofError("\n".join([*open_goals(log), *complaints, totals[0]]))
    return int(totals[2])


def prove(files: list[str], only: list[str], tree: Path) -> Summary:
    calls = survey(files, tree)
    functions = only or list(calls)
    if not functions:
        raise ProofError("the module defines no function")
    log = run_wp(files[0], functions, tree)
    goals = count_goals(log)
    if left := open_goals(log):
        # Z3's search depends on the order in which WP happens to print a goal, so a function gets
        # a second run of its own. All its goals must close in that one.
        print("trying again:", *left, sep="\n  ")
        again = [name for name in functions if any(goal.startswith(name + "_") for goal in left)]
        if not all(goal.startswith(tuple(name + "_" for name in again)) for goal in left):
            raise ProofError("\n".join(left))
        second_log = run_wp(files[0], again, tree)
        count_goals(second_log)
        if left := open_goals(second_log):
            raise ProofError("\n".join(left))
    smoke_tests = sum("Smoke-test" in line for line in log)
    slowest = max(seconds(line) for line in log if "Smoke-test" not in line)
    return Summary(files, {name: calls[name] for name in functions}, goals - smoke_tests,
                   smoke_tests, slowest)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--function", action="append", default=[], help="prove only this one")
    parser.add_argument("files", nargs="+")
    arguments = parser.parse_args()
    try:
        summary = prove(arguments.files, arguments.function, Path.cwd())
    except ProofError as error:
        print(f"{arguments.files[0]} is not proved:\n{error}")
        return 1
    print(SUMMARY_PREFIX + json.dumps(asdict(summary)))
    return 0


if __name__ == "__main__":
    sys.exit(main())
