#include "core/gee/equations.h"

namespace longcount {
namespace {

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

// Whitened, the equations are those of least squares: D' r = 0, with the information D'D.
void evaluate_block(const EstimatingEquations& model, const Block& block,
                    const Vector& coefficients, Index details, Evaluation& part) {
  const Panel& panel = model.panel;
  const Index size = panel.x.cols();
  const Standardised rows = standardise(panel, block, coefficients, model.dispersion);
  Matrix white(block.rows, size + 1);
  white.leftCols(size) = (rows.mu * rows.scale).matrix().asDiagonal() *
                         panel.x.middleRows(block.first_row, block.rows);
  white.col(size) = rows.residual;
  Whitener whitener(panel, model.correlation);
  part.value = 0.0;
  part.scores.resize(details > 0 ? block.subjects : 0, details);
  for (Index i = 0; i < block.subjects; ++i) {
    const Index subject = block.first_subject + i;
    auto own =
        white.block(panel.edges[subject] - block.first_row, 0, panel.visits(subject), size + 1);
    if (!whitener.apply(subject, own)) {
      part.value = kNotANumber;
    }
    for (Index k = 0; k < details; ++k) {
      part.scores(i, k) = own.col(k % size).dot(own.col(k < size ? size : k / size - 1));
    }
    if (panel.weight[subject] != 1.0) {
      own *= std::sqrt(panel.weight[subject]);
    }
  }
  part.gradient.resize(size);
  part.information.resize(size, size);
  for (Index j = 0; j < size; ++j) {
    part.gradient[j] = white.col(j).dot(white.col(size));
    for (Index k = 0; k <= j; ++k) {
      part.information(j, k) = part.information(k, j) = white.col(j).dot(white.col(k));
    }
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

Evaluation EstimatingEquations::evaluate(const Vector& coefficients, bool with_scores,
                                         bool with_leverage) const {
  const Index size = panel.x.cols();
  const Index details = with_scores ? size * (with_leverage ? size + 1 : 1) : 0;
  const std::vector<Block> blocks = cut_blocks(panel.edges, 1024);
  Evaluation total{0.0, Vector::Zero(size), Matrix::Zero(size, size),
                   Matrix(with_scores ? panel.subjects() : 0, details)};
  Index done = 0;
  workers.reduce<Evaluation>(
      static_cast<Index>(blocks.size()),
      [&](Index b, Evaluation& part) {
        evaluate_block(*this, blocks[b], coefficients, details, part);
      },
      [&](const Evaluation& part) {
        total.add(part, done);
        done += part.scores.rows();
      });
  return total;
}

ResidualMoments EstimatingEquations::moments(const Vector& coefficients) const {
  const Index size = correlation.structure == Structure::kGeneral ? correlation.matrix.rows() : 1;
  const std::vector<Block> blocks = cut_blocks(panel.edges, 1024);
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
