#!/usr/bin/env python3
"""Copies a 64-bit ld.so with its last segment stretched to a page boundary.

usage: pad_loader.py LOADER COPY PAGE_BYTES

glibc's loader puts thread-local storage in what is left of its last page. A kernel maps all of that
page, but "qemu -p" maps only up to the next 4 KiB, so programs crash when they reach further.
"""

import struct
import sys
from pathlib import Path

PT_LOAD = 1
PROGRAM_HEADERS_FIELDS = "<32xQ14xHH"  # e_phoff, e_phentsize, e_phnum
SEGMENT_FIELDS = "<I12xQ16xQ"  # p_type, p_vaddr, p_memsz
MEMSZ_OFFSET = 40


def main() -> None:
    image = bytearray(Path(sys.argv[1]).read_bytes())
    first, step, count = struct.unpack_from(PROGRAM_HEADERS_FIELDS, image)
    last = max(offset for offset in range(first, first + step * count, step)
               if struct.unpack_from(SEGMENT_FIELDS, image, offset)[0] == PT_LOAD)
    _, start, size = struct.unpack_from(SEGMENT_FIELDS, image, last)
    padding = -(start + size) % int(sys.argv[3])
    struct.pack_into("<Q", image, last + MEMSZ_OFFSET, size + padding)

    copy = Path(sys.argv[2])
    copy.write_bytes(image)
    copy.chmod(0o755)


if __name__ == "__main__":
    main()
