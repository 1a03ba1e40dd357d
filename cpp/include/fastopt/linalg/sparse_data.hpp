// A CSR or CSC matrix, read in place.
#pragma once

#include <algorithm>
#include <vector>

#include "fastopt/linalg/compressed.hpp"
#include "fastopt/linalg/data_matrix.hpp"
#include "fastopt/linalg/half_gram.hpp"
#include "fastopt/linalg/sliced_rows.hpp"

namespace fastopt::detail {

/// The copy is sorted, and repeated entries are added up.
template <class Scalar, class Stored, class Int>
void copy_compressed(const Compressed<Stored, Int>& lines, bool by_rows,
                     SparseMatrix<Scalar>& out) {
  const Index rows = by_rows ? lines.count : lines.length;
  const Index cols = by_rows ? lines.length : lines.count;
  require_sparse_copy<Scalar>(rows, cols, lines.entries());
  std::vector<Eigen::Triplet<Scalar>> triplets;
  triplets.reserve(lines.entries());
  for (Index j = 0; j < lines.count; ++j) {
    lines.template for_entries<Scalar>(j, [&](Index i, Scalar value) {
      triplets.emplace_back(static_cast<int>(by_rows ? j : i), static_cast<int>(by_rows ? i : j),
                            value);
    });
  }
  out.resize(rows, cols);
  out.setFromTriplets(triplets.begin(), triplets.end());
}

/// The lines must be valid, and no index may repeat in one.
template <class Scalar, class Stored, class Int>
class SparseData final : public DataMatrix<Scalar> {
  using Base = DataMatrix<Scalar>;
  using Lines = Compressed<Stored, Int>;
  using Sums = RowSums<Scalar>;
  using Workspace = typename Base::Workspace;

 public:
  using Base::cols, Base::rows;

  SparseData(const Lines& lines, bool by_rows, bool sorted)
      : Base(by_rows ? lines.count : lines.length, by_rows ? lines.length : lines.count),
        lines_(lines),
        by_rows_(by_rows),
        sorted_(sorted) {}

  [[nodiscard]] Index entries() const override { return lines_.entries(); }
  [[nodiscard]] bool is_sparse() const override { return true; }
  [[nodiscard]] bool all_finite() const override {
    return (Vector<Stored>::Map(lines_.values, entries()) * 0).sum() == 0;
  }

  [[nodiscard]] SharedMatrix<Scalar> compacted() const override {
    auto slices = by_rows_ && !slices_ ? SlicedRows<Scalar>::of(lines_) : nullptr;
    if (!slices) return nullptr;
    const auto view = std::make_shared<SparseData>(lines_, by_rows_, sorted_);
    view->slices_ = std::move(slices);
    return view;
  }

  void multiply(const Scalar* x, Scalar* out, Workspace& workspace) const override {
    if (slices_) return slices_->multiply(x, out);
    if (by_rows_) return dot_lines(x, out);
    scatter(out, rows(), workspace, [&](Range block, Scalar* sum) {
      for (Index j = block.first; j < block.end(); ++j) lines_.add(j, x[j], sum);
      return Sums{};
    });
  }

  Scalar multiply_symmetric(const Scalar* x, Scalar* out) const override {
    if (lines_.is_small()) return lines_.multiply_small(x, out);
    const Team team(lines_.work());
    return team.reduce([&](int part) {
      const Range share = lines_.share(team, part);
      Scalar form = 0;
      for (Index j = share.first; j < share.end(); ++j) {
        const Scalar image = lines_.dot(j, x);
        out[j] = image;
        form += image * x[j];
      }
      return form;
    });
  }

  Sums sweep(const Scalar* x, RowMap<Scalar> map, const Scalar* used, Scalar* out,
             Workspace& workspace) const override {
    if (slices_) return slices_->sweep(x, map, out, workspace.sums);
    if (by_rows_) {
      return scatter(out, cols(), workspace, [&](Range block, Scalar* sum) {
        RowBlock<Scalar> values(block.size);
        for (Index i = 0; i < block.size; ++i) {
          const Index row = block.first + i;
          constexpr Index lead = 6;
          if (used != nullptr && row + lead < rows() && used[row + lead] != 0)
            lines_.prefetch(row + lead);
          values[i] = used == nullptr || used[row] != 0 ? lines_.dot(row, x) : 0;
        }
        const Sums sums = map(block, values);
        for (Index i = 0; i < block.size; ++i) {
          if (values[i] != 0) lines_.add(block.first + i, values[i], sum);
        }
        return sums;
      });
    }
    workspace.per_row.resize(rows());
    multiply(x, workspace.per_row.data(), workspace);
    const Sums sums = map_rows(map, workspace.per_row);
    dot_lines(workspace.per_row.data(), out);
    return sums;
  }

  Sums sweep_many(Index vectors, const Scalar* x, WideMap<Scalar> map, const Scalar* used,
                  Scalar* out, Workspace& workspace) const override {
    const auto& loops = kernels<SparseKernels<Scalar, Stored, Int>>();
    if (by_rows_) {
      const auto add_block = [&](Range block, Scalar* sum) {
        Vector<Scalar> buffer = Vector<Scalar>::Zero(vectors * block.size);
        WideBlock<Scalar> z(buffer.data(), vectors, block.size);
        for (Index i = 0; i < block.size && x != nullptr; ++i) {
          if (used == nullptr || used[block.first + i] != 0)
            loops.gather(lines_.line(block.first + i), vectors, x, &z(0, i));
        }
        const Sums sums = map(block, z);
        for (Index i = 0; i < block.size && out != nullptr; ++i) {
          if (!z.col(i).isZero(0))
            loops.scatter(lines_.line(block.first + i), vectors, &z(0, i), sum);
        }
        return sums;
      };
      return scatter(out, out != nullptr ? vectors * cols() : 0, workspace, add_block, vectors);
    }
    Vector<Scalar>& all = workspace.per_row.setZero(vectors * rows());
    const auto add_block = [&](Range block, Scalar* sum) {
      for (Index j = block.first; j < block.end(); ++j)
        loops.scatter(lines_.line(j), vectors, x + j * vectors, sum);
      return Sums{};
    };
    if (x != nullptr) scatter(all.data(), all.size(), workspace, add_block, vectors);
    const Sums sums = sum_row_blocks<Scalar>(rows(), 16 * vectors, [&](Range block) {
      WideBlock<Scalar> z(&all[block.first * vectors], vectors, block.size);
      return map(block, z);
    });
    if (out == nullptr) return sums;
    for_lines([&](Index j) {
      std::fill_n(out + j * vectors, vectors, Scalar{0});
      loops.gather(lines_.line(j), vectors, all.data(), out + j * vectors);
    });
    return sums;
  }

  [[nodiscard]] std::unique_ptr<Columns<Scalar>> columns() const override {
    return std::make_unique<SparseColumns<Scalar, Stored, Int>>(lines_, by_rows_);
  }

  [[nodiscard]] bool has_sparse_rows() const override { return by_rows_; }

  void relax_rows(std::span<const Index> order, const std::function<Scalar(Index, Scalar)>& step,
                  Scalar* x) const override {
    const Index count = std::ssize(order);
    for (Index k = 0; k < count; ++k) {
      // Where a row starts must be known before the row can be fetched.
      if (k + 12 < count) __builtin_prefetch(lines_.starts + order[k + 12]);
      if (k + 4 < count) lines_.prefetch(order[k + 4]);
      const Scalar amount = step(k, lines_.dot(order[k], x));
      if (amount != 0) lines_.add(order[k], amount, x);
    }
  }

  void relax_rows_many(std::span<const Index> order, Index vectors,
                       const std::function<bool(Index, Vector<Scalar>&)>& step,
                       Scalar* x) const override {
    const auto& loops = kernels<SparseKernels<Scalar, Stored, Int>>();
    Vector<Scalar> z(vectors);
    for (Index k = 0; k < std::ssize(order); ++k) {
      if (k + 1 < std::ssize(order)) lines_.prefetch(order[k + 1]);
      loops.gather(lines_.line(order[k]), vectors, x, z.setZero().data());
      if (step(k, z)) loops.scatter(lines_.line(order[k]), vectors, z.data(), x);
    }
  }

  Sums moments(RowMap<Scalar> weigh, Matrix<Scalar>& out, Workspace& workspace) const override {
    const Index n = cols();
    const auto add = [n](Scalar* sum, Index j, Scalar w, Scalar value) {
      sum[j] += w * value;
      sum[n + j] += w * value * value;
    };
    out.setZero(n, 2);
    if (slices_ && slices_->value()) {
      const Sums sums = slices_->sweep(nullptr, weigh, out.data(), workspace.sums);
      out.col(1) = *slices_->value() * out.col(0);
      return sums;
    }
    if (by_rows_) {
      return scatter(out.data(), out.size(), workspace, [&](Range block, Scalar* sum) {
        RowBlock<Scalar> w(block.size);
        const Sums sums = weigh(block, w);
        for (Index i = 0; i < block.size; ++i) {
          lines_.template for_entries<Scalar>(
              block.first + i, [&](Index j, Scalar value) { add(sum, j, w[i], value); });
        }
        return sums;
      });
    }
    Vector<Scalar>& w = workspace.per_row.setZero(rows());
    const Sums sums = map_rows(weigh, w);
    for_lines([&](Index j) {
      lines_.template for_entries<Scalar>(
          j, [&](Index i, Scalar value) { add(out.data(), j, w[i], value); });
    });
    return sums;
  }

  void gram(RowMap<Scalar> weigh, Index /*every*/, Chosen chosen,
            Matrix<Scalar>& out) const override {
    const Index n = (chosen ? std::ssize(*chosen) : cols()) + 1;
    std::vector<Index> places(chosen ? cols() : 0, -1);
    for (Index k = 0; chosen && k < n - 1; ++k) places[(*chosen)[k]] = k;
    // Each thread needs a copy of the result, which must be worth adding up.
    const Team team(std::min(8 * lines_.work(), lines_.work() / n / n * work_per_thread));
    resize_gram(out, n, team);
    PartialSums<Scalar>().run(team, out.data(), out.size(), [&](int part, Scalar* sum) {
      HalfGram<Scalar> half(sum, n, places, weigh);
      if (by_rows_) return half.add(lines_, lines_.share(team, part), 0);
      TransposedSlice<Stored, Int> slice;
      WorkMeter meter;
      for_blocks(team.share(rows(), part), rows() / (32 * team.size()) + row_block,
                 [&](Range some) {
                   meter.add(lines_.work());
                   half.add(slice.take(lines_, some, sorted_), {0, some.size}, some.first);
                 });
    });
    for (Index j = 0; j < n; ++j) {
      for (Index i = j; i < n; ++i) out(i, j) = out(j, i) = out(i, j) + out(j, i);
    }
  }

  [[nodiscard]] double gram_cost() const override {
    // A few long rows can hold most of the pairs. In a CSC matrix they cannot be seen for free.
    const auto all = static_cast<double>(std::max<Index>(entries(), 1));
    double pairs = by_rows_ ? 0 : all * all / static_cast<double>(rows());
    const Index every = rows() / 1000 + 1;
    for (Index i = 0; by_rows_ && i < rows(); i += every)
      pairs += static_cast<double>(every * lines_.line(i).size * lines_.line(i).size);
    return 1 + pairs / all / 4;
  }

  [[nodiscard]] Vector<Scalar> diagonal() const override {
    Vector<Scalar> diagonal = Vector<Scalar>::Zero(lines_.count);
    for_lines([&](Index j) {
      lines_.template for_entries<Scalar>(j, [&](Index i, Scalar value) {
        if (i == j) diagonal[j] = value;
      });
    });
    return diagonal;
  }

  [[nodiscard]] Vector<Scalar> squared_row_norms() const override {
    Vector<Scalar> norms = Vector<Scalar>::Zero(rows());
    if (by_rows_) {
      for_lines([&](Index j) { norms[j] = lines_.template squared_norm<Scalar>(j); });
      return norms;
    }
    for (Index j = 0; j < lines_.count; ++j) {
      lines_.template for_entries<Scalar>(
          j, [&](Index i, Scalar value) { norms[i] += value * value; });
    }
    return norms;
  }

  void multiply_squares(const Scalar* x, Scalar* out) const override {
    if (slices_ && slices_->value()) {
      const Vector<Scalar> scaled = *slices_->value() * Vector<Scalar>::Map(x, cols());
      return slices_->multiply(scaled.data(), out);
    }
    for_lines([&](Index i) {
      Scalar sum = 0;
      lines_.template for_entries<Scalar>(
          i, [&](Index j, Scalar value) { sum += value * value * x[j]; });
      out[i] = sum;
    });
  }

  void copy_symmetric_to(Matrix<Scalar>& out) const override {
    resize_square(out, rows());
    out.setZero();
    for_lines([&](Index j) { lines_.add(j, Scalar{1}, &out(0, j)); });
  }

  void copy_to(SparseMatrix<Scalar>& out) const override { copy_compressed(lines_, by_rows_, out); }

  [[nodiscard]] SparseMatrix<Scalar> strict_triangle() const override {
    if (!sorted_) return Base::strict_triangle();
    require_sparse_copy<Scalar>(rows(), cols(), entries() / 2);
    SparseMatrix<Scalar> out(rows(), cols());
    int* starts = out.outerIndexPtr();
    for (Index j = 0; j < cols(); ++j) {
      const SparseLine<Stored, Int> line = lines_.line(j);
      const auto after =
          std::count_if(line.indices, line.indices + line.size, [j](Int i) { return i > j; });
      starts[j + 1] = starts[j] + static_cast<int>(after);
    }
    out.resizeNonZeros(starts[cols()]);
    for_lines([&](Index j) {
      const SparseLine<Stored, Int> line = lines_.line(j);
      for (Index p = starts[j + 1] - 1, k = line.size - 1; p >= starts[j]; --p, --k) {
        out.innerIndexPtr()[p] = static_cast<int>(line.indices[k]);
        out.valuePtr()[p] = static_cast<Scalar>(line.values[k]);
      }
    });
    return out;
  }

 private:
  void for_lines(const auto& body) const {
    const Team team(lines_.work());
    team.run([&](int part) {
      const Range share = lines_.share(team, part);
      for (Index j = share.first; j < share.end(); ++j) body(j);
    });
  }

  void dot_lines(const Scalar* x, Scalar* out) const {
    for_lines([&](Index j) { out[j] = lines_.dot(j, x); });
  }

  /// Calls body(block, sum) on blocks of lines that stay in cache for a second reading.
  Sums scatter(Scalar* out, Index size, Workspace& workspace, const auto& body,
               Index vectors = 1) const {
    constexpr Index cached_entries = 2048;
    const Index height =
        std::clamp<Index>(cached_entries * lines_.count / lines_.work() / 8 * 8, 8, row_block);
    // Each thread needs a copy of the result, which must be worth adding up.
    const Index work = vectors * lines_.work();
    const Team team(std::min(2 * work, work / std::max<Index>(size, 1) * work_per_thread));
    return workspace.sums.reduce(team, out, size, [&](int part, Scalar* sum) {
      CompensatedSums<Scalar> sums;
      for_blocks(lines_.share(team, part), height,
                 [&](Range block) { sums.add(body(block, sum)); });
      return sums.get();
    });
  }

  Lines lines_;
  bool by_rows_;
  bool sorted_;
  std::shared_ptr<const SlicedRows<Scalar>> slices_;
};

}  // namespace fastopt::detail
