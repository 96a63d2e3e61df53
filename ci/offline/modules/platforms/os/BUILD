package(default_visibility = ["//visibility:public"])

constraint_setting(name = "os")

[constraint_value(
    name = os,
    constraint_setting = ":os",
) for os in "android freebsd linux macos openbsd osx windows".split(" ")]
