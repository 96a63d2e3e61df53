"""The only host that the checks of modules run on."""

HOST_CONSTRAINTS = ["@platforms//os:linux", "@platforms//cpu:x86_64"]
