#!/usr/bin/env python3
"""Writes a Bazel registry beside a release archive, laid out as the Bazel Central Registry is.

usage: registry.py SOURCE_TREE ARCHIVE URL, where an empty URL stands for the archive's path.
"""

import base64
import hashlib
import json
import re
import shutil
import sys
from pathlib import Path


def write_json(path: Path, content: object) -> None:
    path.write_text(json.dumps(content, indent=4) + "\n")


def main(root: Path, archive: Path, url: str) -> None:
    prefix = archive.name.removesuffix(".tar.gz")
    version = prefix.removeprefix("memctx-")
    registry = archive.parent / "registry"
    entry = registry / "modules" / "memctx" / version
    entry.mkdir(parents=True, exist_ok=True)
    shutil.copy(root / "MODULE.bazel", entry)
    shutil.copy(root / "packaging" / "presubmit.yml", entry)
    digest = base64.b64encode(hashlib.sha256(archive.read_bytes()).digest()).decode()
    write_json(entry / "source.json", {
        "url": url or archive.as_uri(),
        "integrity": f"sha256-{digest}",
        "strip_prefix": prefix,
    })

    github = re.match(r"https://github\.com/([^/]+/[^/]+)", url)
    write_json(entry.parent / "metadata.json", {
        "homepage": github[0] if github else "",
        "maintainers": [],
        "repository": [f"github:{github[1]}"] if github else [],
        "versions": sorted((source.parent.name for source in entry.parent.glob("*/source.json")),
                           key=lambda name: [int(part) for part in name.split(".")]),
        "yanked_versions": {},
    })
    write_json(registry / "bazel_registry.json", {"mirrors": []})


if __name__ == "__main__":
    if len(sys.argv) != 4:
        sys.exit(__doc__)
    main(Path(sys.argv[1]), Path(sys.argv[2]), sys.argv[3])
