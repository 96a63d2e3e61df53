#!/usr/bin/env python3
"""Counts the library's lines by how far they are proved. Blank lines and comments are left out."""

import re
from collections import Counter
from pathlib import Path

# A file belongs to the first group whose pattern matches it.
GROUPS = {
    "proved: the core": r"(src|include/memctx)/core/",
    "trusted: the routes of allocate, free, resize, reset and delete":
        r"include/memctx/inline\.h|src/heap/(chunks|reset|room)\.",
    "trusted: memory from the kernel":
        r"src/os/|src/heap/(arena|large|mapping|reserve|space|tables)\.",
    "trusted: PostgreSQL's spellings and errors":
        r"src/postgres/|include/memctx/(postgres|palloc|elog)",
    "trusted: reports and debugging aids": r"src/(reports|debug)/",
    "trusted: creation, callbacks, errors, custom kinds and the other calls": r"",
}
COMMENT = re.compile(r"/\*.*?\*/|//[^\n]*", re.DOTALL)


def main() -> None:
    counts: Counter[str] = Counter()
    for file in [*Path("src").rglob("*.[ch]"), *Path("include").rglob("*.h*")]:
        group = next(name for name, pattern in GROUPS.items() if re.match(pattern, str(file)))
        code = COMMENT.sub("", file.read_text(encoding="utf-8"))
        counts[group] += sum(bool(line.strip()) for line in code.splitlines())
    for name in GROUPS:
        print(f"{counts[name]:>6,}  {name}")
    print(f"{counts.total():>6,}  in all")


if __name__ == "__main__":
    main()
