// A test framework in a page. Every test is compiled once for each TEST_SCALAR.
#pragma once

#include <cmath>
#include <iostream>
#include <limits>
#include <stdexcept>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "fastopt/fastopt.hpp"

namespace test {

using Scalar = TEST_SCALAR;
using Vector = fastopt::Vector<Scalar>;
using Matrix = fastopt::Matrix<Scalar>;
using Options = fastopt::Options<Scalar>;
using fastopt::Index;
using fastopt::Reason;

/// How closely values of f alone can place a well-conditioned minimum.
inline const double root_epsilon = std::sqrt(std::numeric_limits<Scalar>::epsilon());

struct Suite {
  std::vector<std::pair<const char*, void (*)()>> tests;
  /// What a test that loops over cases is at, for the report of a failure.
  std::string context;
  int failures = 0;
};

inline Suite& suite() {
  static Suite instance;
  return instance;
}

template <class... Details>
void check(bool passed, const char* file, int line, const Details&... details) {
  if (passed) return;
  ++suite().failures;
  std::cout << file << ':' << line << ": [" << suite().context << "] ";
  (std::cout << ... << details) << '\n';
}

/// The largest difference, as a share of the largest entry of `expected`. NaN if there is one.
inline double relative_error(const Matrix& actual, const Matrix& expected) {
  return (actual - expected).cwiseAbs().maxCoeff<Eigen::PropagateNaN>() /
         expected.cwiseAbs().maxCoeff();
}

/// Whether `call` throws std::invalid_argument with `words` in its message.
template <class Call>
bool refuses(std::string_view words, const Call& call) {
  try {
    call();
  } catch (const std::invalid_argument& error) {
    return std::string_view(error.what()).find(words) != std::string_view::npos;
  }
  return false;
}

}  // namespace test

#define TEST(name)                                                                     \
  void name();                                                                         \
  const bool name##_is_listed = (test::suite().tests.emplace_back(#name, name), true); \
  void name()

#define CHECK(...) test::check((__VA_ARGS__), __FILE__, __LINE__, #__VA_ARGS__)

#define CHECK_CLOSE(actual, expected, tolerance)                                         \
  do {                                                                                   \
    const double error = test::relative_error(actual, expected);                         \
    test::check(error <= (tolerance), __FILE__, __LINE__, #actual " is off by ", error); \
  } while (false)

/// Checks that a run succeeded, and where it ended.
#define CHECK_SOLVED(run, expected, tolerance)                                         \
  do {                                                                                 \
    const auto& outcome = (run);                                                       \
    test::check(outcome.success(), __FILE__, __LINE__, fastopt::name(outcome.reason)); \
    CHECK_CLOSE(outcome.x, expected, tolerance);                                       \
  } while (false)
