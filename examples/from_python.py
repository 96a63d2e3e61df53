#!/usr/bin/env python3
"""Drives memctx through ctypes. usage: from_python.py PATH_OF_LIBMEMCTX_SO"""

import ctypes
import sys
from ctypes import POINTER, byref, c_bool, c_char_p, c_int, c_size_t, c_void_p
from typing import Any

OK, OVER_LIMIT, BAD_CHUNK = 0, 3, 4
DEFAULT_SIZES = (0, 8192, 8388608)
Heap = Context = c_void_p


class Error(ctypes.Structure):
    _fields_ = [("status", c_int), ("context", Context), ("function", c_char_p),
                ("cause", c_char_p), ("message", c_char_p)]


def load(path: str) -> ctypes.CDLL:
    library = ctypes.CDLL(path)
    signatures: list[tuple[Any, object, object]] = [
        (library.mcx_heap_create, c_int, (c_void_p, POINTER(Heap))),
        (library.mcx_heap_destroy, c_int, (Heap,)),
        (library.mcx_last_error, POINTER(Error), (Heap,)),
        (library.mcx_create_allocset, c_int,
         (Heap, Context, c_char_p, c_size_t, c_size_t, c_size_t, POINTER(Context))),
        (library.mcx_set_limit, c_int, (Heap, Context, c_size_t)),
        (library.mcx_is_empty, c_int, (Heap, Context, POINTER(c_bool))),
        (library.mcx_alloc, c_void_p, (Heap, Context, c_size_t)),
        (library.mcx_free, c_int, (Heap, c_void_p)),
        (library.mcx_reset, c_int, (Heap, Context)),
    ]
    for function, result, arguments in signatures:
        function.restype, function.argtypes = result, arguments
    return library


def expect(found: object, wanted: object) -> None:
    if found != wanted:
        sys.exit(f"expected {wanted!r}, found {found!r}")


def main(path: str) -> None:
    mcx = load(path)
    heap, request, is_empty = Heap(), Context(), c_bool()
    name = b"request"  # It is not copied, so it must outlive the context.
    expect(mcx.mcx_heap_create(None, byref(heap)), OK)
    expect(mcx.mcx_create_allocset(heap, None, name, *DEFAULT_SIZES, byref(request)), OK)
    expect(mcx.mcx_set_limit(heap, request, 64 * 1024), OK)

    greeting = mcx.mcx_alloc(heap, request, 6)
    ctypes.memmove(greeting, b"hello\0", 6)
    while mcx.mcx_alloc(heap, request, 100):
        pass
    error = mcx.mcx_last_error(heap).contents
    expect(error.status, OVER_LIMIT)
    print(error.message.decode())

    expect(ctypes.string_at(greeting), b"hello")
    expect(mcx.mcx_free(heap, greeting), OK)
    expect(mcx.mcx_free(heap, greeting), BAD_CHUNK)
    print(mcx.mcx_last_error(heap).contents.message.decode())

    expect(mcx.mcx_reset(heap, request), OK)
    expect(mcx.mcx_is_empty(heap, request, byref(is_empty)), OK)
    expect(is_empty.value, True)
    expect(mcx.mcx_heap_destroy(heap), OK)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(sys.argv[1])
