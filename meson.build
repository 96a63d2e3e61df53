# Builds the library alone, as a subproject: dependency('memctx').
project(
  'memctx',
  'c',
  version: '0.2.0',
  license: 'MIT',
  meson_version: '>=0.57',
  default_options: ['c_std=c11', 'default_library=static'],
)

# Meson has no glob, and a list here would be one more to keep in step.
sources = run_command(
  find_program('python3'),
  '-c',
  'import glob, os, sys; os.chdir(sys.argv[1]); print(*sorted(glob.glob("src/**/*.c", recursive=True)))',
  meson.current_source_dir(),
  check: true,
).stdout().split()

# What the library and its users must both be compiled with. See docs/installing.md.
flags = ['-fexceptions']
foreach option : ['checking', 'recording', 'valgrind']
  if get_option(option)
    flags += '-DMCX_' + option.to_upper()
  endif
endforeach

compiler = meson.get_compiler('c')
threads = dependency('threads')
memctx = library(
  'memctx',
  sources,
  c_args: flags + compiler.get_supported_arguments('-fno-semantic-interposition'),
  link_args: compiler.get_supported_link_arguments('-Wl,-z,nodelete'),
  include_directories: ['include', '.'],
  dependencies: threads,
  gnu_symbol_visibility: 'hidden',
  version: meson.project_version(),
  soversion: '@0@.@1@'.format(meson.project_version().split('.')[0], meson.project_version().split('.')[1]),
  install: get_option('default_library') != 'static',
)

memctx_dep = declare_dependency(
  link_with: memctx,
  compile_args: flags,
  include_directories: 'include',
  dependencies: threads,
)
meson.override_dependency('memctx', memctx_dep)
