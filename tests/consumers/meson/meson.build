project('app', 'c', 'cpp')

memctx = dependency('memctx')
executable('app', '../app.c', dependencies: memctx)
executable('thrower', '../guarded.c', '../thrower.cc', dependencies: memctx)
