#include "core/mixed/effects.h"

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

}  // namespace longcount
