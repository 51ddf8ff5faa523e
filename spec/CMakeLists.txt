set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/spec)
set(CMAKE_LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/spec)
set(CMAKE_SHARED_MODULE_PREFIX "")

foreach(test decoder_test engine_test model_test)
  add_executable(${test} c/${test}.c)
  target_link_libraries(${test} PRIVATE engine)
endforeach()

add_executable(timers_test c/timers_test.c ../src/transport/timers.c)
target_link_libraries(timers_test PRIVATE engine)

add_library(keeper_rig STATIC c/keeper/display.c c/keeper/oracle.c c/keeper/rig.c)
target_link_libraries(keeper_rig PUBLIC engine)
foreach(test keeper_test keeper_model_test)
  add_executable(${test} c/${test}.c)
  target_link_libraries(${test} PRIVATE keeper_rig)
endforeach()

# Linked by scripts/fuzz, with clang. Compiled here so that it cannot rot.
add_library(fuzz OBJECT c/fuzz.c)

add_library(pty MODULE c/pty.c)
add_library(preload MODULE c/preload.c)
target_link_libraries(preload PRIVATE ${CMAKE_DL_LIBS})

foreach(program displays bare_chain bare_fleet)
  add_executable(${program} bench/${program}.c)
endforeach()
