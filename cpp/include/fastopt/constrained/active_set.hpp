// A dense quadratic program, by the dual active-set method of Goldfarb and Idnani (1983). It needs
// no feasible start, finds out when there is no feasible point, and passes over redundant rows.
#pragma once

#include <algorithm>
#include <vector>

#include "fastopt/constrained/working_set.hpp"

namespace fastopt::detail {

/// Minimize g'd + d'Bd/2 subject to lower <= [A'd; d] <= upper.
template <class Scalar>
struct QuadraticProgram {
  Matrix<Scalar> hessian;  ///< The lower triangle of B.
  Vector<Scalar> gradient;
  Matrix<Scalar> normals;  ///< A, with a column of length about 1 for each general constraint.
  Vector<Scalar> lower;
  Vector<Scalar> upper;
  Vector<Scalar> tolerances;  ///< A smaller violation of a limit is none.
  Scalar normal_error = 0;    ///< The relative error in the entries of A.
};

/// Each solve starts from the working set with which the last one ended.
template <class Scalar>
class ActiveSetSolver {
  using V = Vector<Scalar>;

 public:
  enum class Status : std::uint8_t { solved, inconsistent, not_convex };

  V step;
  /// g + B d = [A I] multipliers, so that of a lower limit is positive.
  V multipliers;

  Status solve(const QuadraticProgram<Scalar>& program) {
    p_ = &program;
    m_ = program.normals.cols();
    if (!warm_start()) return Status::not_convex;
    // Each change raises the dual objective, so only rounding could make this many.
    for (Index changes = 0; changes < 10 * (m_ + step.size()) + 100; ++changes) {
      const Member worst = most_violated();
      if (worst.index < 0) {
        // An equality is part of the face even if the step meets it unasked.
        for (Index i = 0; i < m_ + step.size(); ++i) {
          if (is_member_[i] || !is_equality({i}) || !project({i})) continue;
          u_[factors_.size()] = 0;
          add({i});
        }
        report();
        return Status::solved;
      }
      if (!admit(worst)) break;
      solve_equalities();
    }
    members_.clear();
    return Status::inconsistent;
  }

  /// The least change in the step that makes up for `errors` in the working constraints.
  void correct(const V& errors, V& out) {
    work_.setZero(step.size());
    for (Index k = 0; k < std::ssize(members_); ++k) {
      if (members_[k].index < m_) work_[k] = -members_[k].sign * errors[members_[k].index];
    }
    factors_.solve_transposed(work_);
    factors_.expand(work_, out);
    hold_bounds(out);
  }

  /// Applies the inverse of B on the face of the working constraints.
  void on_face(const V& v, V& out) const {
    out.noalias() = factors_.free_columns() * V(factors_.free_columns().transpose() * v);
    hold_bounds(out);
  }

  /// A basis Z of the moves on that face, with Z'BZ = I.
  [[nodiscard]] Matrix<Scalar> face() const {
    Matrix<Scalar> basis = factors_.free_columns();
    hold_bounds(basis);
    return basis;
  }

 private:
  struct Member {
    Index index = -1;
    Scalar sign = 1;  // -1 at an upper limit
  };

  /// Rounding must not take a variable off its bound.
  void hold_bounds(auto& moves) const {
    for (const Member member : members_) {
      if (member.index >= m_) moves.row(member.index - m_).setZero();
    }
  }

  [[nodiscard]] Scalar limit(Member member) const {
    return member.sign > 0 ? p_->lower[member.index] : -p_->upper[member.index];
  }

  [[nodiscard]] bool is_equality(Member member) const {
    return p_->lower[member.index] == p_->upper[member.index];
  }

  /// Projects the member's normal. False if it depends on those of the working set.
  bool project(Member member) {
    if (member.index < m_) {
      factors_.project(p_->normals.col(member.index), normal_);
    } else {
      factors_.project_axis(member.index - m_, normal_);
    }
    normal_ *= member.sign;
    const Scalar error = std::max(p_->normal_error, 1e4F * epsilon<Scalar>);
    return normal_.tail(normal_.size() - factors_.size()).norm() > error * normal_.norm();
  }

  void add(Member member) {
    factors_.add(normal_, gradient_);
    members_.push_back(member);
    is_member_[member.index] = true;
  }

  void drop(Index k) {
    is_member_[members_[k].index] = false;
    factors_.drop(k, gradient_);
    members_.erase(members_.begin() + k);
    std::copy(u_.begin() + k + 1, u_.end(), u_.begin() + k);
  }

  bool warm_start() {
    const Index n = p_->gradient.size();
    last_.swap(members_);
    members_.clear();
    std::erase_if(last_, [&](Member member) { return !std::isfinite(limit(member)); });
    is_member_.assign(m_ + n, false);
    order_.clear();
    for (const Member member : last_) {
      is_member_[member.index] = true;
      if (member.index >= m_) order_.push_back(member.index - m_);
    }
    for (Index j = 0; j < n; ++j) {
      if (!is_member_[m_ + j]) order_.push_back(j);
    }
    is_member_.assign(m_ + n, false);
    if (!factors_.start(p_->hessian, order_)) return false;
    factors_.project(p_->gradient, gradient_);
    for (const bool bounds : {true, false}) {
      for (const Member member : last_) {
        if ((member.index >= m_) == bounds && project(member)) add(member);
      }
    }
    for (;;) {
      solve_equalities();
      Index worst = -1;
      for (Index k = 0; k < std::ssize(members_); ++k) {
        if (!is_equality(members_[k]) && u_[k] < (worst < 0 ? 0 : u_[worst])) worst = k;
      }
      if (worst < 0) return true;
      drop(worst);
    }
  }

  /// The minimum with the working set as equalities, found afresh so that errors do not build up.
  void solve_equalities() {
    const Index k = factors_.size();
    work_ = -gradient_;
    for (Index j = 0; j < k; ++j) work_[j] = limit(members_[j]);
    factors_.solve_transposed(work_);
    factors_.expand(work_, step);
    u_ = work_ + gradient_;
    factors_.solve(u_);
    for (const Member member : members_) {
      if (member.index >= m_) step[member.index - m_] = member.sign * limit(member);
    }
  }

  Member most_violated() {
    Member worst;
    violation_ = 0;
    const Scalar error = (p_->normal_error + 100 * epsilon<Scalar>)*step.norm();
    for (Index i = 0; i < m_ + step.size(); ++i) {
      if (is_member_[i]) continue;
      const Scalar value = i < m_ ? p_->normals.col(i).dot(step) : step[i - m_];
      const Scalar below = p_->lower[i] - value;
      const Scalar above = value - p_->upper[i];
      const Scalar violation = std::max(below, above);
      if (violation > std::max(violation_, p_->tolerances[i] + error)) {
        worst = {i, below > above ? Scalar{1} : Scalar{-1}};
        violation_ = violation;
      }
    }
    return worst;
  }

  /// Raises the member's multiplier until it is met, and drops each constraint whose own reaches
  /// zero on the way. False if it never is.
  bool admit(Member member) {
    for (Scalar left = violation_;;) {
      const Index k = factors_.size();
      const Scalar rate = project(member) ? normal_.tail(normal_.size() - k).squaredNorm() : 0;
      work_ = normal_;
      factors_.solve(work_);
      Scalar length = rate > 0 ? left / rate : infinity<Scalar>;
      const Scalar negligible = k > 0 ? 1e4F * epsilon<Scalar> * work_.head(k).norm() : 0;
      Index blocking = -1;
      for (Index j = 0; j < k; ++j) {
        if (is_equality(members_[j]) || !(work_[j] > negligible && u_[j] < length * work_[j]))
          continue;
        length = std::max<Scalar>(u_[j], 0) / work_[j];
        blocking = j;
      }
      if (blocking < 0) {
        if (rate > 0) add(member);
        return rate > 0;
      }
      u_.head(k) -= length * work_.head(k);
      left -= length * rate;
      drop(blocking);
    }
  }

  void report() {
    // A constraint that does not pull is no part of the face.
    const Scalar slight = 1e4F * epsilon<Scalar> * p_->gradient.norm();
    for (Index k = std::ssize(members_); k-- > 0;) {
      if (!is_equality(members_[k]) && u_[k] <= slight) drop(k);
    }
    multipliers.setZero(m_ + step.size());
    for (Index k = 0; k < std::ssize(members_); ++k) {
      const Member member = members_[k];
      multipliers[member.index] = member.sign * u_[k];
    }
  }

  const QuadraticProgram<Scalar>* p_ = nullptr;
  Index m_ = 0;
  WorkingFactors<Scalar> factors_;
  std::vector<Member> members_;
  std::vector<Member> last_;
  std::vector<bool> is_member_;
  std::vector<Index> order_;
  V gradient_;  // projected
  V normal_;    // projected
  V u_;         // the members' multipliers
  V work_;
  Scalar violation_ = 0;
};

}  // namespace fastopt::detail
