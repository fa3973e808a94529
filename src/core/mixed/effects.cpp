#include "core/mixed/effects.h"

#include <algorithm>
#include <numeric>
#include <vector>

namespace longcount {

// Union-find, with path halving.
Eigen::ArrayXi find_clusters(const IndexMatrixView& levels) {
  std::vector<int> parent(levels.maxCoeff() + 1);
  std::iota(parent.begin(), parent.end(), 0);
  const auto root = [&](int level) {
    while (parent[level] != level) {
      level = parent[level] = parent[parent[level]];
    }
    return level;
  };
  for (Index factor = 1; factor < levels.cols(); ++factor) {
    for (Index row = 0; row < levels.rows(); ++row) {
      const int joined = root(levels(row, 0));
      parent[root(levels(row, factor))] = joined;
    }
  }
  std::vector<int> number(parent.size(), 0);
  int found = 0;
  Eigen::ArrayXi clusters(levels.rows());
  for (Index row = 0; row < levels.rows(); ++row) {
    int& cluster = number[root(levels(row, 0))];
    cluster = cluster == 0 ? ++found : cluster;
    clusters[row] = cluster;
  }
  return clusters;
}

void lay_out_term(const Term& term, const IndexView& order, const IndexView& start,
                  Eigen::Map<Eigen::MatrixXi> index, int* dimension) {
  std::vector<int> levels;
  for (Index i = 0; i + 1 < start.size(); ++i) {
    levels.clear();
    for (Index row = start[i]; row < start[i + 1]; ++row) {
      levels.push_back(term.codes[order[row] - 1]);
    }
    std::sort(levels.begin(), levels.end());
    levels.erase(std::unique(levels.begin(), levels.end()), levels.end());
    for (Index row = start[i]; row < start[i + 1]; ++row) {
      const Index level =
          std::lower_bound(levels.begin(), levels.end(), term.codes[order[row] - 1]) -
          levels.begin();
      for (Index c = 0; c < term.size; ++c) {
        index(term.first_slot + c, row) = static_cast<int>(dimension[i] + level * term.size + c);
      }
    }
    dimension[i] += static_cast<int>(levels.size() * term.size);
  }
}

}  // namespace longcount
