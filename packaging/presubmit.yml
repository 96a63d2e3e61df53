matrix:
  platform: [debian11, ubuntu2404]
  bazel: [7.x, 8.x, 9.x]
tasks:
  verify_targets:
    name: Build the library
    platform: ${{ platform }}
    bazel: ${{ bazel }}
    build_targets:
      - "@memctx//:memctx"
