# A project with no C compiler of its own, which takes memctx from the folder FOLDER.
cmake_minimum_required(VERSION 3.14)
project(app CXX)

add_subdirectory(${FOLDER} memctx)

add_executable(app app.cc)
target_link_libraries(app PRIVATE memctx::memctx)
