"""The rule for cmocka tests."""

load("@rules_cc//cc:defs.bzl", "cc_test")

def memctx_test(name, srcs, library = "//:memctx", deps = [], linkopts = [], tags = [], **kwargs):
    """A cmocka test program.

    Args:
      name: the target's name.
      srcs: C or C++ sources and their private headers.
      library: the build of memctx to test.
      deps: further libraries.
      linkopts: further linker options.
      tags: "native" keeps a test off the emulated targets; "threads" adds it to the
        ThreadSanitizer run.
      **kwargs: passed to cc_test.
    """
    is_cxx = any([source.endswith((".cc", ".cpp")) for source in srcs])
    cc_test(
        name = name,
        srcs = srcs,
        deps = deps + [library],
        linkopts = linkopts + ["-lcmocka"] + (["-lstdc++"] if is_cxx else []),
        tags = tags + ["cmocka"] + (["native"] if is_cxx and "native" not in tags else []),
        **kwargs
    )
