#include "core/gee/equations.h"

namespace longcount {
namespace {

// Few enough for a block's arrays to stay in the cache.
constexpr Index kBlockRows = 1024;

struct Standardised {
  Array mu;
  Array scale;  // One over the standard deviation.
  Array residual;
};

Standardised standardise(const Panel& panel, const Block& block, const Vector& coefficients,
                         double dispersion) {
  Standardised rows;
  rows.mu = panel.linear_predictor(block.first_row, block.rows, coefficients).max(-600.0).exp();
  rows.scale = (rows.mu * (1.0 + dispersion * rows.mu)).rsqrt();
  rows.residual = (panel.y.segment(block.first_row, block.rows) - rows.mu) * rows.scale;
  return rows;
}

// A block's derivatives D and residuals r. Once they are whitened, the equations are those of least
// squares: D' r = 0, with the information D'D.
struct Whitened {
  Packed slopes;
  Matrix residual;
  bool definite;
};

// Whitening mixes a subject's rows, so each gains an entry in every column that the subject has.
Whitened whiten(const EstimatingEquations& model, const Block& block, const Standardised& rows) {
  const PackedView x = block.of(model.panel.x);
  const Array slope = rows.mu * rows.scale;
  Whitened white{Packed(x, block.rows), rows.residual, true};
  white.slopes.dense = slope.matrix().asDiagonal() * x.dense;
  if (model.correlation.structure == Structure::kIndependence) {
    for (Index row = 0; row < block.rows && x.sparse(); ++row) {
      x.for_entries(row,
                    [&](Index j, double value) { white.slopes.add_entry(j, slope[row] * value); });
      white.slopes.end_row();
    }
    return white;
  }

  Whitener whitener(model.panel, model.correlation);
  GatheredColumns sparse;
  Index subject = block.first_subject;
  for (const Span& span : block.spans(model.panel.edges)) {
    const auto apply = [&](Matrix& columns, Index first) {
      return whitener.apply(subject, columns.block(first, 0, span.rows, columns.cols()));
    };
    white.definite = apply(white.residual, span.first) && white.definite;
    apply(white.slopes.dense, span.first);
    if (x.sparse()) {
      sparse.gather(x.middle_rows(span.first, span.rows));
      sparse.values.array().colwise() *= slope.segment(span.first, span.rows);
      apply(sparse.values, 0);
      sparse.append_to(white.slopes);
    }
    ++subject;
  }
  return white;
}

void evaluate_block(const EstimatingEquations& model, const Block& block,
                    const Vector& coefficients, EstimatingEquations::Details details,
                    Evaluation& part) {
  const Panel& panel = model.panel;
  const Whitened white =
      whiten(model, block, standardise(panel, block, coefficients, model.dispersion));
  const PackedView slopes = white.slopes.view();
  const auto residual = white.residual.col(0).array();
  const std::vector<Span> subjects = block.spans(panel.edges);
  Array weight(block.rows);
  for (Index i = 0; i < block.subjects; ++i) {
    weight.segment(subjects[i].first, subjects[i].rows) = panel.weight[block.first_subject + i];
  }

  part = Evaluation::zero(slopes.cols());
  part.value = white.definite ? 0.0 : kNotANumber;
  add_cross(slopes, weight * residual, part.gradient.data());
  add_gram(slopes, weight, part.information);
  if (details == EstimatingEquations::Details::kScores) {
    part.scores = sum_rows(slopes, residual, subjects);
  } else if (details == EstimatingEquations::Details::kShares) {
    part.scores = sum_products(slopes, slopes, subjects);
  }
}

void add_products(Structure structure, const ArrayView& residual, const double* time, double weight,
                  Matrix& products) {
  const Index rows = residual.size();
  if (structure == Structure::kExchangeable) {
    products(0, 0) += 0.5 * weight * (residual.sum() * residual.sum() - residual.square().sum());
  } else if (structure == Structure::kAutoregressive) {
    products(0, 0) += weight * (residual.head(rows - 1) * residual.tail(rows - 1)).sum();
  } else if (structure == Structure::kGeneral && time != nullptr) {
    for (Index j = 0; j < rows; ++j) {
      for (Index i = j; i < rows; ++i) {
        products(whole(time[i]), whole(time[j])) += weight * residual[i] * residual[j];
      }
    }
  }
}

}  // namespace

Evaluation EstimatingEquations::evaluate(const Vector& coefficients, Details details) const {
  const Index size = panel.x.cols();
  const std::vector<Block> blocks = cut_blocks(panel.edges, rows_for_square(kBlockRows, size));
  Evaluation total = Evaluation::zero(size);
  Index done = 0;
  workers.reduce<Evaluation>(
      static_cast<Index>(blocks.size()),
      [&](Index b, Evaluation& part) {
        evaluate_block(*this, blocks[b], coefficients, details, part);
      },
      [&](const Evaluation& part) {
        total.add(part, done, panel.subjects());
        done += part.scores.rows();
      });
  return total;
}

ResidualMoments EstimatingEquations::moments(const Vector& coefficients) const {
  const Index size = correlation.structure == Structure::kGeneral ? correlation.matrix.rows() : 1;
  const std::vector<Block> blocks = cut_blocks(panel.edges, kBlockRows);
  const ResidualMoments zero{0.0, 0.0, Matrix::Zero(size, size)};
  ResidualMoments total = zero;
  workers.reduce<ResidualMoments>(
      static_cast<Index>(blocks.size()),
      [&](Index b, ResidualMoments& part) {
        const Block& block = blocks[b];
        const Standardised rows = standardise(panel, block, coefficients, dispersion);
        const Array slopes = (rows.residual * rows.mu * rows.scale).square();
        part = zero;
        for (Index i = block.first_subject; i < block.first_subject + block.subjects; ++i) {
          const Index first = panel.edges[i] - block.first_row;
          const ArrayView residual(rows.residual.data() + first, panel.visits(i));
          part.squares += panel.weight[i] * residual.square().sum();
          part.squares_slope -= panel.weight[i] * slopes.segment(first, panel.visits(i)).sum();
          add_products(correlation.structure, residual,
                       panel.time.size() > 0 ? panel.time.data() + panel.edges[i] : nullptr,
                       panel.weight[i], part.products);
        }
      },
      [&](const ResidualMoments& part) {
        total.squares += part.squares;
        total.squares_slope += part.squares_slope;
        total.products += part.products;
      });
  return total;
}

}  // namespace longcount
