"""Faults that nobody chose: a dropped statement, a changed operator or constant, a stray write."""

import random
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from fault_list import ROOT, Fault

CORE = ["src/core/*.[ch]", "include/memctx/core/*.h"]
LAYERS = [*(f"src/{layer}/*.[ch]" for layer in ("debug", "heap", "kinds", "postgres", "reports")),
          "src/os/kernel.c", "include/memctx/inline.h"]

# Comments hold the contracts, which a mutant must leave alone.
NOT_CODE = re.compile(r'/\*.*?\*/|//[^\n]*|"(?:\\.|[^"\\])*"|^#(?:\\\n|[^\n])*', re.DOTALL | re.M)
FUNCTION = re.compile(r"^[A-Za-z][^;{}=]*?\b(\w+)\(([^;{}]*)\)\s*\n\{\n(.*?)^\}", re.DOTALL | re.M)
STATEMENT = re.compile(r"(?<=[;{}\n]) +((?!return\b|for\b)(?:\(void\))?[*\w][\w.>\[\]-]*"
                       r"(?:\(| [-+|&]?= |\+\+|--)[^;{}]*;)")
OPERATORS = {"<": "<=", "<=": "<", ">": ">=", ">=": ">", "==": "!=", "!=": "==", "&&": "||",
             "||": "&&", "+": "-", "-": "+", "+=": "-=", "-=": "+="}
OPERATOR = re.compile(r"(?<= )(" + "|".join(map(re.escape, OPERATORS)) + r")(?=\s)")
CONSTANT = re.compile(r"\b\d+\b")
# Each stays inside its table, so only a contract can tell that it is wrong.
STRAY_WRITES = ["h->arena[2 * h->unit_count - 1] = 0;", "h->marks[h->unit_count - 1] = 0;",
                "h->meters[h->slot_count - 1].limit = MCX_UNLIMITED;",
                "h->tags[h->page_count - 1].owner = 0;"]

Edit = tuple[int, int, str]  # from, to, and the text between them


def edits(body: str, writes_to_core: bool) -> Iterator[Edit]:
    for number, match in enumerate(STATEMENT.finditer(body)):
        if match[1].count("(") == match[1].count(")"):
            yield *match.span(1), ";"
            if writes_to_core and body[:match.start(1)].rstrip()[-1:] in ("", ";", "{", "}"):
                stray = STRAY_WRITES[(number + len(body)) % len(STRAY_WRITES)]
                yield match.end(1), match.end(1), " " + stray
    for match in OPERATOR.finditer(body):
        yield *match.span(), OPERATORS[match[0]]
    for match in CONSTANT.finditer(body):
        yield *match.span(), str(int(match[0]) + 1)


def one_line(text: str) -> str:
    return " ".join(NOT_CODE.sub("", text).split())


def mutants_of(file: Path) -> Iterator[Fault]:
    """Each is named by its function and its line as changed, which outlast edits elsewhere."""
    source = (ROOT / file).read_text(encoding="utf-8")
    code = NOT_CODE.sub(lambda match: re.sub(r"[^\n]", " ", match[0]), source)
    for function in FUNCTION.finditer(code):
        for first, last, text in edits(function[3], function[2].startswith("struct mcx_core *h")):
            first, last = first + function.start(3), last + function.start(3)
            before = code[code.rfind("\n", 0, first) + 1:first]
            after = code[last:code.find("\n", last)]
            change = f"without {code[first:last]}" if text == ";" else before + text + after
            yield Fault(f"{function[1]}: {one_line(change)}", str(file), source,
                        source[:first] + text + source[last:], function=function[1])


def sample(globs: Iterable[str], count: int, seed: int) -> list[Fault]:
    """The first mutants in an order that depends only on their names and the seed."""
    files = sorted(path.relative_to(ROOT) for glob in globs for path in ROOT.glob(glob))
    mutants = {fault.name: fault for file in files for fault in mutants_of(file)}
    order = sorted(mutants, key=lambda name: random.Random(f"{seed} {name}").random())
    return [mutants[name] for name in order[:count]]
