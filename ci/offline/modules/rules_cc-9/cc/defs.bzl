"""Just enough of cc_library and cc_binary, since Bazel 9 has no C rules built in."""

_BuiltInfo = provider(
    doc = "What a library passes on. Each field is a depset.",
    fields = ["headers", "includes", "system_includes", "defines", "objects", "linkopts"],
)

def _path(ctx, folder = ""):
    parts = []
    for part in "/".join([ctx.label.workspace_root, ctx.label.package, folder]).split("/"):
        if part == "..":
            parts.pop()
        elif part:
            parts.append(part)
    return "/".join(parts) or "."

def _gather(ctx, field, own):
    return depset(own, transitive = [getattr(dep[_BuiltInfo], field) for dep in ctx.attr.deps])

def _run(ctx, program, arguments, inputs, output):
    ctx.actions.run(
        executable = "/usr/bin/" + program,
        arguments = [arguments.add("-o", output)],
        inputs = inputs,
        outputs = [output],
        use_default_shell_env = True,
    )
    return output

def _compile(ctx):
    prefix = ctx.attr.strip_include_prefix
    headers = _gather(ctx, "headers", ctx.files.hdrs + ctx.files.textual_hdrs)
    includes = _gather(ctx, "includes", [_path(ctx, prefix)] if prefix else [])
    system_includes = _gather(ctx, "system_includes", [_path(ctx, f) for f in ctx.attr.includes])
    defines = _gather(ctx, "defines", ctx.attr.defines)
    private = [file for file in ctx.files.srcs if file.extension == "h"]
    objects = []
    for source in [file for file in ctx.files.srcs if file.extension != "h"]:
        arguments = ctx.actions.args().add("-iquote", _path(ctx))
        arguments.add_all(includes, format_each = "-I%s").add_all(defines, format_each = "-D%s")
        arguments.add_all(system_includes, before_each = "-isystem")
        arguments.add_all(ctx.attr.copts).add("-c", source)
        inputs = depset([source] + private, transitive = [headers])
        output = ctx.actions.declare_file("%s.objs/%s.o" % (ctx.label.name, source.path))
        objects.append(_run(ctx, "cc", arguments, inputs, output))
    return _BuiltInfo(
        headers = headers,
        includes = includes,
        system_includes = system_includes,
        defines = defines,
        objects = _gather(ctx, "objects", objects),
        linkopts = _gather(ctx, "linkopts", ctx.attr.linkopts),
    )

def _library(ctx):
    built = _compile(ctx)
    return [built, DefaultInfo(files = built.objects)]

def _binary(ctx):
    built = _compile(ctx)
    arguments = ctx.actions.args().add_all(built.objects).add_all(built.linkopts)
    program = ctx.actions.declare_file(ctx.label.name)
    return [DefaultInfo(executable = _run(ctx, "c++", arguments, built.objects, program))]

_ATTRS = {
    "srcs": attr.label_list(allow_files = True),
    "hdrs": attr.label_list(allow_files = True),
    "textual_hdrs": attr.label_list(allow_files = True),
    "deps": attr.label_list(providers = [_BuiltInfo]),
    "copts": attr.string_list(),
    "defines": attr.string_list(),
    "includes": attr.string_list(),
    "linkopts": attr.string_list(),
    "strip_include_prefix": attr.string(),
}

cc_library = rule(implementation = _library, attrs = _ATTRS)
cc_binary = rule(implementation = _binary, attrs = _ATTRS, executable = True)
