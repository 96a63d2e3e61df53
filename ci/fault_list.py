"""Loads the lists of planted faults in tests/faults/ and applies one to a copy of the tree."""

import shutil
import tomllib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
REQUIRED_KEYS = ("name", "file", "find", "replace")
OPTIONAL_KEYS = ("theorem", "function")


class FaultError(Exception):
    """A fault list is malformed, or a fault no longer fits the source."""


@dataclass(frozen=True)
class Fault:
    """One small edit that makes the library wrong."""

    name: str
    file: str
    find: str
    replace: str
    theorem: str = ""
    function: str = ""

    def edit(self, tree: Path) -> str:
        """Returns the text that the file has with this fault in it, and writes nothing."""
        try:
            source = (tree / self.file).read_text(encoding="utf-8")
        except OSError as error:
            raise FaultError(f"fault {self.name}: {error}") from error
        count = source.count(self.find)
        if count != 1:
            raise FaultError(
                f"fault {self.name}: 'find' occurs {count} times in {self.file}, expected once"
            )
        return source.replace(self.find, self.replace)


def _parse(table: object, where: str) -> Fault:
    if not isinstance(table, dict):
        raise FaultError(f"{where}: expected a [[fault]] table")
    for key in REQUIRED_KEYS:
        if key not in table:
            raise FaultError(f"{where}: '{key}' is missing")
    for key, value in table.items():
        if key not in REQUIRED_KEYS + OPTIONAL_KEYS:
            raise FaultError(f"{where}: unknown key '{key}'")
        if not isinstance(value, str):
            raise FaultError(f"{where}: '{key}' must be a string")
    if table["find"] == table["replace"]:
        raise FaultError(f"{where}: 'replace' equals 'find'")
    if Path(table["file"]).is_absolute() or ".." in Path(table["file"]).parts:
        raise FaultError(f"{where}: 'file' must be a path inside the tree")
    return Fault(**table)


def load(path: Path) -> list[Fault]:
    """Reads one list. It must hold at least one fault, and no name twice."""
    try:
        tables = tomllib.loads(path.read_text(encoding="utf-8-sig")).get("fault")
    except (OSError, ValueError) as error:
        raise FaultError(f"{path}: {error}") from error
    if not isinstance(tables, list) or not tables:
        raise FaultError(f"{path}: no [[fault]] table")
    faults = [_parse(table, f"{path}: fault {i}") for i, table in enumerate(tables, 1)]
    names = [fault.name for fault in faults]
    for name in names:
        if names.count(name) > 1:
            raise FaultError(f"{path}: the name {name} is used twice")
    return faults


def copy_tree(destination: Path, folders: Iterable[str]) -> None:
    """Copies the named top-level folders of the project into destination."""
    for folder in folders:
        shutil.copytree(ROOT / folder, destination / folder, dirs_exist_ok=True)


@contextmanager
def planted(fault: Fault, tree: Path) -> Iterator[Path]:
    """Keeps the fault in a copy of the tree while the block runs, and yields the edited file."""
    if tree.resolve() == ROOT:
        raise FaultError("faults are planted in a copy, never in the project itself")
    target = tree / fault.file
    faulty = fault.edit(tree)
    original = target.read_bytes()
    target.write_text(faulty, encoding="utf-8")
    try:
        yield target
    finally:
        target.write_bytes(original)
