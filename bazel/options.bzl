"""On/off build settings, written here so that consumers need no bazel_skylib."""

def _switch_impl(_ctx):
    return []

_switch = rule(
    implementation = _switch_impl,
    build_setting = config.bool(flag = True),
)

def memctx_option(name):
    """Declares the flag --@memctx//:NAME, and the condition :NAME_enabled for select()."""
    _switch(
        name = name,
        build_setting_default = False,
        visibility = ["//visibility:public"],
    )
    native.config_setting(
        name = name + "_enabled",
        flag_values = {":" + name: "true"},
        visibility = ["//:__subpackages__"],
    )

def define_if(option, macro):
    """A value for `defines` that holds MACRO when the option is on."""
    return select({
        ":%s_enabled" % option: [macro],
        "//conditions:default": [],
    })
