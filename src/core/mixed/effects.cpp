#include "core/mixed/effects.h"

#include <algorithm>
#include <numeric>
#include <vector>

namespace longcount {

// Union-find, with path halving, over the first factor's levels.
void find_clusters(const std::vector<IndexView>& factors, int* clusters) {
  const IndexView& first = factors.front();
  std::vector<int> parent(first.maxCoeff() + 1);
  std::iota(parent.begin(), parent.end(), 0);
  const auto root = [&](int level) {
    while (parent[level] != level) {
      level = parent[level] = parent[parent[level]];
    }
    return level;
  };
  for (const IndexView& factor : factors) {
    std::vector<int> partner(factor.maxCoeff() + 1, 0);
    for (Index row = 0; row < first.size(); ++row) {
      int& seen = partner[factor[row]];
      seen = seen == 0 ? first[row] : seen;
      const int joined = root(seen);
      parent[root(first[row])] = joined;
    }
  }
  std::vector<int> number(parent.size(), 0);
  int found = 0;
  for (int level = 1; level < static_cast<int>(parent.size()); ++level) {
    int& cluster = number[root(level)];
    cluster = cluster == 0 ? ++found : cluster;
  }
  for (Index row = 0; row < first.size(); ++row) {
    clusters[row] = number[root(first[row])];
  }
}

void lay_out_term(const Term& term, const IndexView& order, const IndexView& edges,
                  Eigen::Map<Eigen::MatrixXi> index, int* dimension) {
  std::vector<int> levels;
  for (Index i = 0; i + 1 < edges.size(); ++i) {
    levels.clear();
    for (Index row = edges[i]; row < edges[i + 1]; ++row) {
      levels.push_back(term.codes[order[row] - 1]);
    }
    std::sort(levels.begin(), levels.end());
    levels.erase(std::unique(levels.begin(), levels.end()), levels.end());
    for (Index row = edges[i]; row < edges[i + 1]; ++row) {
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
