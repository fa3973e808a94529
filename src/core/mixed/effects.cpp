// Finds the clusters of rows, and numbers the effects within each.
#include "core/mixed/effects.h"

#include <algorithm>
#include <numeric>
#include <vector>

namespace longcount {

// Two levels of the first factor are in one cluster if their rows share a level of any factor. The
// clusters are found by union-find, with path halving.
void find_clusters(const std::vector<IndexView>& factors, int* clusters) {
  const IndexView& first = factors.front();
  std::vector<int> parent(first.maxCoeff() + 1);
  std::iota(parent.begin(), parent.end(), 0);
  const auto root = [&](int level) {
    while (parent[level] != level) {
      parent[level] = parent[parent[level]];
      level = parent[level];
    }
    return level;
  };
  for (const IndexView& factor : factors) {
    // For each level of this factor, the first factor's level in the first row that has it.
    std::vector<int> partners(factor.maxCoeff() + 1, 0);
    for (Index row = 0; row < first.size(); ++row) {
      int& partner = partners[factor[row]];
      if (partner == 0) {
        partner = first[row];
      }
      const int joined = root(partner);
      parent[root(first[row])] = joined;
    }
  }
  std::vector<int> cluster_of_root(parent.size(), 0);
  int found = 0;
  for (int level = 1; level < static_cast<int>(parent.size()); ++level) {
    int& cluster = cluster_of_root[root(level)];
    if (cluster == 0) {
      cluster = ++found;
    }
  }
  for (Index row = 0; row < first.size(); ++row) {
    clusters[row] = cluster_of_root[root(first[row])];
  }
}

void lay_out_term(const Term& term, const IndexView& order, const IndexView& edges,
                  Eigen::Map<Eigen::MatrixXi> index, int* dimension) {
  const auto level_of = [&](Index row) { return term.codes[order[row] - 1]; };
  std::vector<int> levels;  // Those of one cluster, in increasing order.
  for (Index i = 0; i + 1 < edges.size(); ++i) {
    levels.clear();
    for (Index row = edges[i]; row < edges[i + 1]; ++row) {
      levels.push_back(level_of(row));
    }
    std::sort(levels.begin(), levels.end());
    levels.erase(std::unique(levels.begin(), levels.end()), levels.end());
    for (Index row = edges[i]; row < edges[i + 1]; ++row) {
      const auto found = std::lower_bound(levels.begin(), levels.end(), level_of(row));
      const Index first_effect = dimension[i] + (found - levels.begin()) * term.size;
      for (Index c = 0; c < term.size; ++c) {
        index(term.first_slot + c, row) = static_cast<int>(first_effect + c);
      }
    }
    dimension[i] += static_cast<int>(levels.size() * term.size);
  }
}

}  // namespace longcount
