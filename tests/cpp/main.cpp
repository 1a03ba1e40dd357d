// Runs every test, or those whose name contains the first argument.
#include "check.hpp"

int main(int argc, char** argv) {
  const std::string_view wanted = argc > 1 ? argv[1] : "";
  test::Suite& suite = test::suite();
  int passed = 0;
  int failed = 0;
  for (const auto& [name, body] : suite.tests) {
    if (std::string_view(name).find(wanted) == std::string_view::npos) continue;
    suite.context.clear();
    suite.failures = 0;
    try {
      body();
    } catch (const std::exception& error) {
      test::check(false, name, 0, "threw: ", error.what());
    }
    ++(suite.failures == 0 ? passed : failed);
    std::cout << (suite.failures == 0 ? "ok     " : "FAILED ") << name << '\n' << std::flush;
  }
  std::cout << passed << " passed, " << failed << " failed\n";
  return failed > 0 || passed == 0 ? 1 : 0;
}
