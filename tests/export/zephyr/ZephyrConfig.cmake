# As much of Zephyr's build system as the module and its sample use.
enable_language(C)
add_executable(app)
include_directories(${CMAKE_CURRENT_LIST_DIR})

macro(zephyr_library_named name)
  set(ZEPHYR_CURRENT_LIBRARY ${name})
  add_library(${name} STATIC)
  target_link_libraries(app PRIVATE ${name})
endmacro()

function(zephyr_library_sources)
  target_sources(${ZEPHYR_CURRENT_LIBRARY} PRIVATE ${ARGN})
endfunction()

function(zephyr_library_compile_options)
  target_compile_options(${ZEPHYR_CURRENT_LIBRARY} PRIVATE ${ARGN})
endfunction()

function(zephyr_include_directories)
  target_include_directories(${ZEPHYR_CURRENT_LIBRARY} PUBLIC ${ARGN})
endfunction()

set(CONFIG_MYOFORGE y)
foreach(ZEPHYR_CURRENT_MODULE_DIR ${EXTRA_ZEPHYR_MODULES})
  add_subdirectory(${ZEPHYR_CURRENT_MODULE_DIR}/zephyr module)
endforeach()
