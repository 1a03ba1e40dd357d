# manual_as_test(page source) writes the page's C++ blocks as one test. A block that starts with
# #include or struct is put at file scope, and the others make up the test's body, in order.
function(manual_as_test page source)
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${page})
  file(READ ${page} rest)
  while(rest MATCHES "```cpp\n([^`]*)```(.*)")
    set(block "${CMAKE_MATCH_1}")
    set(rest "${CMAKE_MATCH_2}")
    if(block MATCHES "^(#include|struct)")
      string(APPEND declarations "${block}\n")
    else()
      string(APPEND body "${block}\n")
    endif()
  endwhile()
  string(REPLACE "int main()" "int manual_main()" declarations "${declarations}")
  file(CONFIGURE OUTPUT ${source} @ONLY CONTENT [[
#include <cassert>

#include "check.hpp"

@declarations@
TEST(the_manual_runs) {
CHECK(manual_main() == 0);
@body@}
]])
endfunction()
