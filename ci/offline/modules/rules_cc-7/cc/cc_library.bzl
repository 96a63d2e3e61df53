"""Bazel's own packages load the rule from here."""

load(":defs.bzl", _rule = "cc_library")

cc_library = _rule
