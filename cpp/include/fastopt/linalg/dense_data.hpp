// A dense matrix in row-major or column-major order, read in place.
#pragma once

#include <algorithm>
#include <array>

#include "fastopt/base/threads.hpp"
#include "fastopt/linalg/data_matrix.hpp"
#include "fastopt/linalg/rank_update.hpp"

namespace fastopt::detail {

template <class Scalar, class Stored>
class DenseData final : public DataMatrix<Scalar> {
  using Base = DataMatrix<Scalar>;
  using Sums = RowSums<Scalar>;
  using Totals = CompensatedSums<Scalar>;
  using Workspace = typename Base::Workspace;

 public:
  using Base::cols, Base::rows;

  DenseData(const Stored* data, Index row_count, Index col_count, bool by_rows)
      : Base(row_count, col_count), data_(data), by_rows_(by_rows) {}

  [[nodiscard]] Index entries() const override { return rows() * cols(); }
  [[nodiscard]] bool is_sparse() const override { return false; }

  [[nodiscard]] bool all_finite() const override {
    const auto all = Vector<Stored>::Map(data_, entries());
    return reduce_shares(entries(), 1, [&](Range range) { return (range.of(all) * 0).sum(); }) == 0;
  }

  void multiply(const Scalar* x, Scalar* out, Workspace& /*workspace*/) const override {
    for_shares(rows(), cols(), [&](Range share) {
      for_blocks(share, 8 * row_block,
                 [&](Range block) { multiply_block(panel(block), x, out + block.first); });
    });
  }

  Scalar multiply_symmetric(const Scalar* x, Scalar* out) const override {
    const Index n = rows();
    return reduce_shares(n, n, [&](Range share) {
      auto image = Vector<Scalar>::Map(out + share.first, share.size);
      image.setZero();
      add_dots(Panel<Stored>{data_ + share.first * n, n, share.size, n}, std::array{x},
               image.data());
      return image.dot(Vector<Scalar>::Map(x + share.first, share.size));
    });
  }

  Sums sweep(const Scalar* x, RowMap<Scalar> map, const Scalar* /*used*/, Scalar* out,
             Workspace& workspace) const override {
    if (has_too_many_columns()) return sweep_by_columns(x, map, out, workspace);
    return over_shares(out, cols(), workspace, [&](Range share, Scalar* sum, Totals& totals) {
      const Range rest = by_rows_ ? sweep_overlapped(share, x, map, sum, totals) : share;
      for_blocks(rest, cached_rows(), [&](Range block) {
        RowBlock<Scalar> values(block.size);
        multiply_block(panel(block), x, values.data());
        totals.add(map(block, values));
        add_transposed_block(panel(block), values.data(), sum);
      });
    });
  }

  Sums sweep_many(Index vectors, const Scalar* x, WideMap<Scalar> map, const Scalar* /*used*/,
                  Scalar* out, Workspace& workspace) const override {
    const auto add_share = [&](Range share, Scalar* sum, Totals& totals) {
      Vector<Scalar> buffer(vectors * cached_rows());
      for_blocks(share, cached_rows(), [&](Range block) {
        WideBlock<Scalar> z(buffer.data(), vectors, block.size);
        const Strided<Stored> a = strided(block);
        z.setZero();
        if (x != nullptr) {
          loops().add_product({x, vectors, cols(), vectors},
                              {a.data, a.cols, a.rows, a.across, a.down}, z.data(), vectors);
        }
        totals.add(map(block, z));
        if (out != nullptr)
          loops().add_product({z.data(), vectors, block.size, vectors}, a, sum, vectors);
      });
    };
    return over_shares(out, out != nullptr ? vectors * cols() : 0, workspace, add_share);
  }

  [[nodiscard]] std::unique_ptr<Columns<Scalar>> columns() const override {
    return std::make_unique<DenseColumns<Scalar, Stored>>(strided({0, rows()}));
  }

  Sums moments(RowMap<Scalar> weigh, Matrix<Scalar>& out, Workspace& workspace) const override {
    out.setZero(cols(), 2);
    if (has_too_many_columns()) {
      const Sums sums = map_rows(weigh, workspace.per_row.setZero(rows()));
      const Scalar* w = workspace.per_row.data();
      for_column_blocks([&](Index first, const Panel<Stored>& lines) {
        loops().add_dots(lines, &w, &out(first, 0));
        loops().add_dots_of_squares(lines, &w, &out(first, 1));
      });
      return sums;
    }
    const auto add_share = [&](Range share, Scalar* sum, Totals& totals) {
      for_blocks(share, cached_rows(), [&](Range block) {
        RowBlock<Scalar> w(block.size);
        totals.add(weigh(block, w));
        const Panel<Stored> lines = panel(block);
        const Scalar* weights = w.data();
        add_transposed_block(lines, weights, sum);
        if (by_rows_) return loops().add_combination_of_squares(lines, weights, sum + cols());
        loops().add_dots_of_squares(lines, &weights, sum + cols());
      });
    };
    return over_shares(out.data(), out.size(), workspace, add_share);
  }

  void gram(RowMap<Scalar> weigh, Index every, Chosen chosen, Matrix<Scalar>& out) const override {
    // A sample is taken in runs of a cache line. Rows are gathered until a rank update pays.
    const Index run = every > 1 ? 8 : 128;
    const Index n = (chosen ? std::ssize(*chosen) : cols()) + 1;
    const Index depth = n <= 100 ? 64 : 256;  // few columns then stay in the first-level cache
    const Index runs = (rows() - 1) / (run * every) + 1;
    const Team team(std::min(runs * run * n * n / 8, runs * run / n * work_per_thread));
    resize_gram(out, n, team);
    PartialSums<Scalar>().run(team, out.data(), out.size(), [&](int part, Scalar* sum) {
      RankUpdate<Scalar> update;
      update.resize(n, depth);
      Index filled = 0;
      const auto flush = [&] {
        const Team inner(team.size() == 1 ? n * n * filled / 32 : 0);
        update.add_to(sum, n, std::exchange(filled, 0), 1, inner);
      };
      WorkMeter meter;
      for (Index k = runs * part / team.size(); k < runs * (part + 1) / team.size(); ++k) {
        const Range block{k * run * every, std::min(run, rows() - k * run * every)};
        RowBlock<Scalar> w(block.size);
        weigh(block, w);
        meter.add(block.size * n);
        for (Index i = 0; i < block.size; ++i) {
          if (w[i] == 0) continue;
          gather(block.first + i, std::sqrt(w[i]), chosen, update, filled);
          if (++filled == depth) flush();
        }
      }
      if (filled > 0) flush();
    });
    if (every > 1) out *= static_cast<Scalar>(rows()) / static_cast<Scalar>(runs * run);
    mirror_lower(out);
  }

  /// A rank update does about twenty times as many multiply-adds a second as a sweep reads entries.
  [[nodiscard]] double gram_cost() const override {
    return 1 + static_cast<double>(cols()) / dense_gram_columns;
  }

  [[nodiscard]] Vector<Scalar> diagonal() const override {
    return stored().diagonal().template cast<Scalar>();
  }

  [[nodiscard]] Vector<Scalar> squared_row_norms() const override {
    Vector<Scalar> norms = Vector<Scalar>::Zero(rows());
    const Panel<Stored> lines = panel({0, rows()});
    for (Index j = 0; j < lines.count; ++j) {
      for (Index i = 0; i < lines.length; ++i) {
        const auto entry = static_cast<Scalar>(lines.line(j)[i]);
        norms[by_rows_ ? j : i] += entry * entry;
      }
    }
    return norms;
  }

  void copy_symmetric_to(Matrix<Scalar>& out) const override {
    resize_square(out, rows());
    prefer_huge_pages(out);
    const auto all = Vector<Stored>::Map(data_, entries());
    auto copy = Vector<Scalar>::Map(out.data(), entries());
    for_shares(entries(), 2,
               [&](Range range) { range.of(copy) = range.of(all).template cast<Scalar>(); });
  }

  void copy_to(SparseMatrix<Scalar>& out) const override {
    require_sparse_copy<Scalar>(rows(), cols(), (stored().array() != 0).count());
    out = stored().template cast<Scalar>().sparseView();
    if (by_rows_) out = SparseMatrix<Scalar>(out.transpose());
  }

  void copy_rows(Range block, Matrix<Scalar>& out) const override {
    const Panel<Stored> lines = panel(block);
    for (Index j = 0; j < lines.count; ++j) {
      const auto line = Vector<Stored>::Map(lines.line(j), lines.length).template cast<Scalar>();
      if (by_rows_) {
        out.row(j).head(cols()) = line;
      } else {
        out.col(j) = line;
      }
    }
  }

 private:
  static constexpr Index cached_entries = 32768;

  [[nodiscard]] auto stored() const {
    return Matrix<Stored>::Map(data_, by_rows_ ? cols() : rows(), by_rows_ ? rows() : cols());
  }

  static const auto& loops() { return kernels<DenseKernels<Scalar, Stored>>(); }

  [[nodiscard]] Strided<Stored> strided(Range block) const {
    if (by_rows_) return {row(block.first), block.size, cols(), cols(), 1};
    return {data_ + block.first, block.size, cols(), 1, rows()};
  }

  [[nodiscard]] const Stored* row(Index i) const { return data_ + i * cols(); }

  [[nodiscard]] Panel<Stored> panel(Range block) const {
    if (by_rows_)
      return {data_ + block.first * cols(), cols(), block.size, cols(), block.size * cols()};
    return {data_ + block.first, block.size, cols(), rows(), block.size};
  }

  void multiply_block(const Panel<Stored>& lines, const Scalar* x, Scalar* out) const {
    std::fill_n(out, by_rows_ ? lines.count : lines.length, Scalar{0});
    if (by_rows_) return add_dots(lines, std::array{x}, out);
    add_combination(lines, x, out);
  }

  void add_transposed_block(const Panel<Stored>& lines, const Scalar* weights, Scalar* out) const {
    if (by_rows_) return add_combination(lines, weights, out);
    add_dots(lines, std::array{weights}, out);
  }

  /// How many rows stay in cache for a second reading.
  [[nodiscard]] Index cached_rows() const {
    const Index fewest_rows = by_rows_ ? 8 : 128;
    return std::clamp(cached_entries / cols() / 8 * 8, fewest_rows, row_block);
  }

  /// For a block of rows of a column-major matrix to stay in cache.
  [[nodiscard]] bool has_too_many_columns() const { return !by_rows_ && cols() > 1000; }

  /// Calls body(first column, columns) on blocks of whole columns.
  void for_column_blocks(const auto& body) const {
    for_shares(cols(), rows(), [&](Range share) {
      for_blocks(share, std::max<Index>(8, cached_entries / rows() / 8 * 8), [&](Range some) {
        body(some.first,
             Panel<Stored>{data_ + some.first * rows(), rows(), some.size, rows(), 128});
      });
    });
  }

  /// Reads the matrix twice, but the first time only the columns that x uses.
  Sums sweep_by_columns(const Scalar* x, RowMap<Scalar> map, Scalar* out,
                        Workspace& workspace) const {
    Vector<Scalar>& z = workspace.per_row;
    z.resize(rows());
    const Team team(entries());
    workspace.sums.run(team, z.data(), rows(), [&](int part, Scalar* sum) {
      const Range share = team.share(cols(), part);
      for (Index j = share.first; j < share.end(); ++j) {
        if (x[j] != 0) loops().add(rows(), x[j], data_ + j * rows(), nullptr, sum);
      }
    });
    const Sums sums = map_rows(map, z);
    std::fill_n(out, cols(), Scalar{0});
    for_column_blocks([&](Index first, const Panel<Stored>& lines) {
      add_dots(lines, std::array<const Scalar*, 1>{z.data()}, out + first);
    });
    return sums;
  }

  /// Sweeps row-major data as a few long streams. Each block's products are formed in the loop that
  /// adds up the block before, so that memory never idles. Returns the rows that are left over.
  Range sweep_overlapped(Range share, const Scalar* x, RowMap<Scalar> map, Scalar* sum,
                         Totals& totals) const {
    constexpr Index streams = sweep_streams;
    constexpr Index ahead = 1024 / sizeof(Stored);
    const Index n = cols();
    // Two blocks of each stream are in cache at once.
    const Index height =
        std::clamp(cached_entries / (2 * streams * n) / 8 * 8, Index{2}, row_block);
    const Index length = share.size / (streams * height) * height;
    if (length == 0) return share;
    std::array<RowBlock<Scalar>, streams> values;
    values.fill(RowBlock<Scalar>::Zero(height));
    std::array<Scalar*, streams> starts{};
    for (Index j = 0; j < streams; ++j) starts[j] = values[j].data();
    Index before = share.first;  // At first, this is added with weights of zero.
    for (Index first = share.first; first < share.first + length; first += height) {
      loops().dots_and_combination({row(first), n, streams, length * n, ahead}, row(before), height,
                                   x, starts.data(), sum);
      for (Index j = 0; j < streams; ++j) totals.add(map({first + j * length, height}, values[j]));
      before = first;
    }
    for (Index j = 0; j < streams; ++j)
      add_combination(panel({before + j * length, height}), values[j].data(), sum);
    return {share.first + streams * length, share.size - streams * length};
  }

  /// Calls body(share, sum, totals) on each thread's rows, and adds up the sums in `out`.
  Sums over_shares(Scalar* out, Index size, Workspace& workspace, const auto& body) const {
    const Team team(rows() * (cols() + 16));
    return workspace.sums.reduce(team, out, size, [&](int part, Scalar* sum) {
      Totals totals;
      body(team.share(rows(), part), sum, totals);
      return totals.get();
    });
  }

  /// Makes factor [a 1] the update's column k, where a is the chosen part of row i.
  void gather(Index i, Scalar factor, Chosen chosen, RankUpdate<Scalar>& update, Index k) const {
    const Strided<Stored> a = strided({i, 1});
    const Index count = chosen ? std::ssize(*chosen) : cols();
    const auto write = [&](Range some, Scalar* __restrict to) {
      if (some.end() > count) to[--some.size] = factor;
      if (chosen) {
        const Index* columns = chosen->data() + some.first;
        for (Index j = 0; j < some.size; ++j)
          to[j] = factor * static_cast<Scalar>(a.data[columns[j] * a.across]);
      } else if (a.across == 1) {
        const Stored* from = a.data + some.first;
        for (Index j = 0; j < some.size; ++j) to[j] = factor * static_cast<Scalar>(from[j]);
      } else {
        for (Index j = 0; j < some.size; ++j)
          to[j] = factor * static_cast<Scalar>(a.data[(some.first + j) * a.across]);
      }
    };
    update.write_column(k, write, {0, update.strips()});
  }

  const Stored* data_;
  bool by_rows_;
};

}  // namespace fastopt::detail
