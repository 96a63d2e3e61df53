"""Bazel's own packages load the rule from here."""

load(":defs.bzl", _rule = "cc_binary")

cc_binary = _rule
