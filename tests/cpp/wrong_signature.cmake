# Checks that wrong_signature.cpp fails with one error, which is ours and fits on a screen.
execute_process(COMMAND ${COMMAND} OUTPUT_VARIABLE output ERROR_VARIABLE output)
string(REGEX MATCHALL "error:" errors "${output}")
string(LENGTH "${output}" length)
if(NOT errors STREQUAL "error:" OR length GREATER 2500
   OR NOT output MATCHES "fastopt: the objective must be callable")
  message(FATAL_ERROR "Expected one short error, but got ${length} characters:\n${output}")
endif()
