"""Offline stand-in that forwards to the native rules of Bazel 4."""

def sh_test(**kwargs):
    native.sh_test(**kwargs)
