cmake_minimum_required(VERSION 3.13)
project(app C CXX)

find_package(memctx 0.2 REQUIRED)

add_executable(app_shared ../app.c)
target_link_libraries(app_shared PRIVATE memctx::memctx)

add_executable(app_static ../app.c)
target_link_libraries(app_static PRIVATE memctx::static)

add_executable(thrower ../guarded.c ../thrower.cc)
target_link_libraries(thrower PRIVATE memctx::memctx)
