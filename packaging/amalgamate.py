#!/usr/bin/env python3
"""Joins the library into memctx.c and memctx.h. usage: amalgamate.py SOURCE_TREE FOLDER

Each C file's macros end with that file, and a file-local name that is already taken gets a number.
"""

import re
import sys
from itertools import count
from pathlib import Path

TOKEN = re.compile(r"""/\*.*?\*/|//[^\n]*|"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'|\w+|->|\S""",
                   re.DOTALL)
DIRECTIVE = re.compile(r"^#(?:.*\\\n)*.*", re.MULTILINE)
INCLUDE = re.compile(r'^#include "([^"]+)".*\n', re.MULTILINE)
FOR_PROVER = re.compile(r'^ *(?:/\*@(?:(?!\*/).)*\*/|//@[^\n]*|#include "specs/[^\n]*)\n',
                        re.DOTALL | re.MULTILINE)
LOCAL = {"static", "typedef", "MCX_CORE_INLINE", "MCX_FAST_PATH"}
NOT_NAMES = re.compile(r"_|MCX_[A-Z_]*(PRINTF|SIZED_BY|CHUNK)|(enum|struct|union|void|int|bool)$")
EXPLICIT_HEADERS = ["memctx", "host", "allocator", "kind"]
POSTGRES = '#define MCX_POSTGRES\n#include "memctx.h"\n'


def tokens_of(text: str) -> list[str]:
    code = " ".join(t for t in TOKEN.findall(DIRECTIVE.sub("", text)) if t[:2] not in ("/*", "//"))
    return TOKEN.findall(code)


def local_names(text: str) -> set[str]:
    """The static functions and variables, typedefs, tags and enumerators at file scope."""
    names = set()
    tokens = ["", "", *tokens_of(text), "", ""]
    statement: list[str] = []  # its tokens outside brackets, so far
    latest = ""  # the name that it has declared
    depth = 0
    for earlier, before, token, after, later in zip(*(tokens[start:] for start in range(5))):
        is_local = "=" not in statement[-1:] and not LOCAL.isdisjoint(statement)
        if depth == 0:
            declares = after == "{" or (is_local and after in ("(", "[", "=", ",", ";") and
                                        after + later != "(*")
        elif statement[-1] == "{":
            declares = "enum" in statement[-3:] and depth == 1 and before in ("{", ",")
        else:  # a pointer to a function
            declares = is_local and depth == 1 and earlier + before in ("(*", "*const") and \
                after in (")", "[") and statement[-2] != latest
        if declares and token.isidentifier() and not NOT_NAMES.match(token):
            names.add(token)
            latest = token
        if depth == 0:
            statement.append(token)
        depth += (token in ("(", "[", "{")) - (token in (")", "]", "}"))
        ends_function = statement[-2:] == ["(", "{"] and "=" not in statement
        if depth == 0 and (token == ";" or ends_function):
            statement, latest = [], ""
    return names


def rename(text: str, new_names: dict[str, str]) -> str:
    def replace(token: re.Match[str]) -> str:
        is_member = text.endswith((".", "->"), 0, token.start())
        return token[0] if is_member else new_names.get(token[0], token[0])
    return TOKEN.sub(replace, text)


class Joiner:
    def __init__(self, root: Path) -> None:
        self.root = root
        self.renamed: dict[str, dict[str, str]] = {}  # for each file given, the new names in force
        self.taken: set[str] = set()

    def read(self, name: str) -> str:
        path = self.root / ("include" if name.startswith("memctx/") else "") / name
        text = FOR_PROVER.sub("", path.read_text(encoding="utf-8"))
        return f"\n/* ======== {name} ======== */\n\n{text}"

    def header(self, name: str) -> str:
        """A public header with what it includes in place, unless it has been given already."""
        if name in self.renamed:
            return ""
        self.renamed[name] = {}
        text = self.read(name)
        self.taken |= local_names(text)
        return INCLUDE.sub(lambda include: self.header(include[1]), text)

    def source(self, name: str) -> str:
        """A private file after what it includes, which must not depend on a condition in it."""
        if name in self.renamed:
            return ""
        renamed = self.renamed[name] = {}
        text = self.read(name)
        headers = ""
        for header in INCLUDE.findall(text):
            headers += self.source(header)
            renamed.update(self.renamed[header])
        text = INCLUDE.sub("", text)
        used = self.taken | set(TOKEN.findall(text))
        for old in local_names(text) & self.taken:
            renamed[old] = next(f"{old}_{n}" for n in count(2) if f"{old}_{n}" not in used)
        text = rename(text, renamed)
        self.taken |= local_names(text)
        if name.endswith(".h"):
            return headers + text

        macros = sorted(set(re.findall(r"^#(?:define|undef) ([A-Za-z]\w*)", text, re.MULTILINE)))
        return (headers + "".join(f'#pragma push_macro("{macro}")\n' for macro in macros) + text +
                "".join(f'#undef {macro}\n#pragma pop_macro("{macro}")\n' for macro in macros))

    def matching(self, pattern: str) -> list[str]:
        return sorted(path.relative_to(self.root).as_posix() for path in self.root.glob(pattern))

    def public(self) -> str:
        text = "".join(self.header(f"memctx/{name}.h") for name in EXPLICIT_HEADERS)
        text += "\n/* MCX_PALLOC adds PostgreSQL's contexts, and MCX_POSTGRES its errors too. */\n"
        text += "#if defined(MCX_PALLOC) || defined(MCX_POSTGRES)\n"
        text += self.header("memctx/palloc.h") + self.header("memctx/postgres/kind.h")
        text += "#if defined(__cplusplus) && __cplusplus >= 201703L\n"
        text += f"{self.header('memctx/memctx.hpp')}#endif\n#endif\n"
        text += f"#ifdef MCX_POSTGRES\n{self.header('memctx/postgres.h')}#endif\n"
        for path in self.matching("include/**/*.h*"):
            if path.removeprefix("include/") not in self.renamed:
                sys.exit(f"error: {path} has no place in memctx.h; give it one in {__file__}")
        return text

    def implementation(self) -> str:
        """PostgreSQL's macros, then the system's, come after the code that does not expect them."""
        postgres, system = self.matching("src/postgres/**/*.c"), self.matching("src/os/**/*.c")
        rest = [name for name in self.matching("src/**/*.c") if name not in postgres + system]
        text = '#ifndef _GNU_SOURCE\n#define _GNU_SOURCE 1\n#endif\n#include "memctx.h"\n'
        text += "".join(self.source(name) for name in self.matching("src/os/*.h"))
        text += "".join(map(self.source, rest))
        text += f"\n#if !MCX_FREESTANDING\n#ifndef MCX_POSTGRES\n{POSTGRES}#endif\n"
        text += "".join(map(self.source, postgres)) + "#endif\n"
        return text + "".join(map(self.source, system))


def main(root: Path, folder: Path) -> None:
    joiner = Joiner(root)
    licence = (root / "LICENSE").read_text(encoding="utf-8")
    notice = f"/*\nmemctx, joined from its source files. Make changes there.\n\n{licence}*/\n"
    for name, text in [("memctx.h", joiner.public()), ("memctx.c", joiner.implementation())]:
        (folder / name).write_text(notice + text, encoding="utf-8")


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(Path(sys.argv[1]), Path(sys.argv[2]))
