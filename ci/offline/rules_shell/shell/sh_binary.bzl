"""Offline stand-in that forwards to the native rules of Bazel 4."""

def sh_binary(**kwargs):
    native.sh_binary(**kwargs)
