// The estimating equations and the residuals' moments, each summed over blocks of subjects.
#include "core/gee/equations.h"

namespace longcount {
namespace {

// A chosen size, small enough for a block's arrays to stay in the cache.
constexpr Index kBlockRows = 1024;

// The slopes and the residuals are multiplied by the square root of any relative weights.
struct Standardised {
  Array mean_over_sd;
  Array slope;     // The derivative of the standardised mean in the linear predictor.
  Array residual;  // Pearson's.
};

// A block's means, and their residuals under the variance mu (1 + dispersion mu).
Standardised standardise(const EstimatingEquations& model, const Block& block,
                         const Vector& coefficients) {
  // A chosen floor, within a double's range of about exp(-708), so that no variance is zero.
  constexpr double kLeastEta = -600.0;
  const Panel& panel = model.panel;
  const Array eta = panel.linear_predictor(block.first_row, block.rows, coefficients);
  const Array mu = eta.max(kLeastEta).exp();
  Array scale = (mu * (1.0 + model.dispersion * mu)).rsqrt();
  Standardised rows;
  rows.mean_over_sd = mu * scale;
  if (model.relative_weights.size() > 0) {
    scale *= model.relative_weights.segment(block.first_row, block.rows).sqrt();
  }
  rows.slope = mu * scale;
  rows.residual = (panel.y.segment(block.first_row, block.rows) - mu) * scale;
  return rows;
}

// A block's derivatives D and residuals r. Once they are whitened, the equations are those of least
// squares: D' r = 0, with the information D'D.
struct Whitened {
  Packed slopes;    // D.
  Matrix residual;  // r, as one column.
  bool definite;    // Whether every subject's correlation is positive definite.
};

// Whitens a block's derivatives and residuals. That mixes a subject's rows, so unless they are
// independent, each row gains an entry in every sparse column in which the subject has one.
Whitened whiten(const EstimatingEquations& model, const Block& block, const Standardised& rows) {
  const PackedView x = block.of(model.panel.x);
  const Array& slope = rows.slope;
  Whitened white{Packed(x, block.rows), rows.residual, true};
  white.slopes.dense = slope.matrix().asDiagonal() * x.dense;
  if (model.correlation.structure == Structure::kIndependence) {
    if (x.sparse()) {
      for (Index row = 0; row < block.rows; ++row) {
        const auto add_entry = [&](Index j, double value) {
          white.slopes.add_entry(j, slope[row] * value);
        };
        x.for_entries(row, add_entry);
        white.slopes.end_row();
      }
    }
    return white;
  }

  Whitener whitener(model.panel, model.correlation);
  GatheredColumns sparse;
  Index subject = block.first_subject;
  for (const Span& span : block.spans(model.panel.edges)) {
    // Whitens the subject's rows of a matrix, which start at `first`.
    const auto whiten_rows = [&](Matrix& matrix, Index first) {
      return whitener.apply(subject, matrix.block(first, 0, span.rows, matrix.cols()));
    };
    if (!whiten_rows(white.residual, span.first)) {
      white.definite = false;
    }
    whiten_rows(white.slopes.dense, span.first);
    if (x.sparse()) {
      sparse.gather(x.middle_rows(span.first, span.rows));
      sparse.values.array().colwise() *= slope.segment(span.first, span.rows);
      whiten_rows(sparse.values, 0);
      sparse.append_to(white.slopes);
    }
    ++subject;
  }
  return white;
}

// Sets `part` to one block's part of EstimatingEquations::evaluate().
void evaluate_block(const EstimatingEquations& model, const Block& block,
                    const Vector& coefficients, EstimatingEquations::Details details,
                    Evaluation& part) {
  const Panel& panel = model.panel;
  const Standardised rows = standardise(model, block, coefficients);
  const Whitened white = whiten(model, block, rows);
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
  } else if (details == EstimatingEquations::Details::kInformation) {
    part.scores = sum_products(slopes, slopes, subjects);
  }
}

// Adds one subject's products of residuals, as ResidualMoments describes them.
void add_products(Structure structure, const ArrayView& residual, const double* time, double weight,
                  Matrix& products) {
  const Index rows = residual.size();
  if (structure == Structure::kExchangeable) {
    // The square of the sum has each pair twice, and each residual's square once.
    const double sum = residual.sum();
    products(0, 0) += 0.5 * weight * (sum * sum - residual.square().sum());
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

// Adds one block's sums to `moments`. The derivative of r^2 in the dispersion is -(r mu / sd)^2.
void add_moments(const EstimatingEquations& model, const Block& block, const Vector& coefficients,
                 ResidualMoments& moments) {
  const Panel& panel = model.panel;
  const Standardised rows = standardise(model, block, coefficients);
  const Array minus_slopes = (rows.residual * rows.mean_over_sd).square();
  for (Index i = block.first_subject; i < block.first_subject + block.subjects; ++i) {
    const Index first = panel.edges[i] - block.first_row;
    const double weight = panel.weight[i];
    const ArrayView residual(rows.residual.data() + first, panel.visits(i));
    const double* time = panel.time.size() > 0 ? panel.time.data() + panel.edges[i] : nullptr;
    moments.squares += weight * residual.square().sum();
    moments.squares_slope -= weight * minus_slopes.segment(first, panel.visits(i)).sum();
    add_products(model.correlation.structure, residual, time, weight, moments.products);
  }
}

}  // namespace

Evaluation EstimatingEquations::evaluate(const Vector& coefficients, Details details) const {
  const Index size = panel.x.cols();
  const std::vector<Block> blocks = cut_blocks(panel.edges, rows_for_square(kBlockRows, size));
  Evaluation total = Evaluation::zero(size);
  Index first_subject = 0;
  workers.reduce<Evaluation>(
      static_cast<Index>(blocks.size()),
      [&](Index b, Evaluation& part) {
        evaluate_block(*this, blocks[b], coefficients, details, part);
      },
      [&](const Evaluation& part) {
        total.add(part, first_subject, panel.subjects());
        first_subject += part.scores.rows();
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
        part = zero;
        add_moments(*this, blocks[b], coefficients, part);
      },
      [&](const ResidualMoments& part) {
        total.squares += part.squares;
        total.squares_slope += part.squares_slope;
        total.products += part.products;
      });
  return total;
}

}  // namespace longcount
