// The online learners, against steps worked out by hand.
#include "problems.hpp"

namespace test {
namespace {

TEST(online_adagrad_divides_by_the_root_of_the_squares) {
  fastopt::online::AdaGrad<Scalar> learner(Vector::Zero(2), 1, false, box(2, 1.5));
  learner.update(Vector{{3, 3}});
  learner.update(Vector{{-4, 4}});
  CHECK_CLOSE(learner.x(), (Vector{{-0.2F, -1.5}}), 1e-5);
}

TEST(online_full_adagrad_takes_unit_steps_along_orthogonal_gradients) {
  fastopt::online::AdaGrad<Scalar> learner(Vector::Zero(2), 5, true);
  learner.update(Vector{{3, 4}});
  learner.update(Vector{{8, -6}});
  CHECK_CLOSE(learner.x(), (Vector{{-7, -1}}), 1e-3);
}

TEST(the_leader_sums_sparse_gradients_and_survives_a_bad_one) {
  fastopt::online::FollowTheRegularizedLeader<Scalar> learner(Vector::Ones(3), 1);
  const std::array<Scalar, 3> values{2, 4, 6};
  learner.update(std::array<Index, 3>{2, 0, 2}, values);
  CHECK(refuses("outside", [&] { learner.update(std::array<Index, 3>{0, 1, 3}, values); }));
  CHECK(learner.x() == Vector{{-1, 1, -3}});
}

}  // namespace
}  // namespace test
