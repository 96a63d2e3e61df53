# Takes memctx from the folder FOLDER, or fetches it with the arguments in FETCH.
cmake_minimum_required(VERSION 3.14)
project(app C CXX)

if(FOLDER)
  add_subdirectory(${FOLDER} memctx)
else()
  include(FetchContent)
  FetchContent_Declare(memctx ${FETCH})
  FetchContent_MakeAvailable(memctx)
endif()

add_executable(app ../app.c)
target_link_libraries(app PRIVATE memctx::memctx)

add_executable(thrower ../guarded.c ../thrower.cc)
target_link_libraries(thrower PRIVATE memctx::memctx)
