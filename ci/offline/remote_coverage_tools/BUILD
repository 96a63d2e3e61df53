sh_binary(
    name = "coverage_report_generator",
    srcs = ["stub.sh"],
    visibility = ["//visibility:public"],
)

sh_binary(
    name = "lcov_merger",
    srcs = ["stub.sh"],
    visibility = ["//visibility:public"],
)
