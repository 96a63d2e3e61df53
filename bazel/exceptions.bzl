"""Passes -fexceptions on to dependents, so that a C++ exception can leave a PG_TRY in a C file.

Bazel passes on include paths, but no copts. An include path is an argument of its own, though, and
gcc and clang replace the argument @FILE with the words of FILE: here a folder, and then the flag.
"""

def exceptions_include():
    """Names //bazel:exceptions.flags, which the rule must also list as a header.

    Returns:
      a value for `includes` in the root package; empty in the sibling repository layout.
    """
    root = Label("//:BUILD.bazel").workspace_root.split("/")
    if root == [""]:
        return ["@bazel/exceptions.flags"]
    if ".." in root:
        return []
    return ["../" * len(root) + "@" + "/".join(root) + "/bazel/exceptions.flags"]
