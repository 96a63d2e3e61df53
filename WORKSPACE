workspace(name = "memctx")

# Bazel 4 would download these. The stand-ins forward to its native rules, so builds need no network.
local_repository(
    name = "rules_cc",
    path = "ci/offline/rules_cc",
)

local_repository(
    name = "rules_java",
    path = "ci/offline/rules_java",
)

local_repository(
    name = "rules_shell",
    path = "ci/offline/rules_shell",
)

local_repository(
    name = "remote_coverage_tools",
    path = "ci/offline/remote_coverage_tools",
)
