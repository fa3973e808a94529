// Eliminating a variable, the pivot, joins all its neighbours to each other. That clique is stored
// once, as the list of its variables under the pivot's number (the paper calls it an element), so
// the graph never grows. Each step eliminates the variable that has the fewest neighbours.
#include "core/mixed/minimum_degree.h"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <list>
#include <utility>

namespace longcount {
namespace {

// Variables with the same neighbours are merged, and one stands for them all. Sizes and degrees
// count every variable that is stood for.
struct Variable {
  std::vector<int> neighbours;  // Its neighbours that share no clique with it.
  std::vector<int> cliques;     // The cliques that it is in, oldest first.
  std::vector<int> members;     // The variables that it stands for. Empty once it leaves the graph.
  int degree = 0;               // An upper bound on its number of neighbours, in cliques or not.
  int last_pivot = -1;          // The latest pivot whose clique it joined.
  std::list<int>::iterator queued;  // Its entry in by_degree_, or in unqueued_.

  int size() const { return static_cast<int>(members.size()); }
};

struct Clique {
  std::vector<int> variables;  // Empty once a later clique has absorbed it.
  int size = 0;
  int outside = 0;  // The size of its part that is not in the clique of `last_pivot`.
  int last_pivot = -1;
};

class MinimumDegree {
 public:
  // Variables that have very many neighbours are left out of the graph and go last, because
  // updating them would dominate the time. The threshold is the default of the authors' AMD.
  explicit MinimumDegree(std::vector<std::vector<int>> neighbours)
      : variables_(neighbours.size()), cliques_(neighbours.size()), by_degree_(neighbours.size()) {
    const auto count = static_cast<int>(neighbours.size());
    const double dense_degree = std::max(16.0, 10.0 * std::sqrt(count));
    for (int i = 0; i < count; ++i) {
      Variable& variable = variables_[i];
      variable.degree = static_cast<int>(neighbours[i].size());
      if (variable.degree > dense_degree) {
        dense_.push_back(i);
        continue;
      }
      variable.neighbours = std::move(neighbours[i]);
      variable.members = {i};
      std::list<int>& queue = by_degree_[variable.degree];
      variable.queued = queue.insert(queue.begin(), i);
    }
  }

  std::vector<int> order(const Workers& workers) {
    while (order_.size() + dense_.size() < variables_.size()) {
      workers.checkpoint();
      while (by_degree_[least_degree_].empty()) {
        ++least_degree_;
      }
      const int pivot = by_degree_[least_degree_].front();
      form_clique(pivot);
      measure_older_cliques(pivot);
      update_variables(pivot);
      merge_identical(pivot);
      finish_clique(pivot);
    }
    order_.insert(order_.end(), dense_.begin(), dense_.end());
    return order_;
  }

 private:
  // Appends the variables that i stands for to the order, and takes i out of the graph.
  void eliminate(int i) {
    const std::vector<int>& members = variables_[i].members;
    order_.insert(order_.end(), members.begin(), members.end());
    remove(i);
  }

  // Other variables' lists may still name i. They skip it, as its size is zero.
  void remove(int i) {
    unqueued_.erase(variables_[i].queued);
    variables_[i] = Variable();
  }

  // Takes i from the queue until its new degree is known.
  void unqueue(int i) {
    const Variable& variable = variables_[i];
    unqueued_.splice(unqueued_.begin(), by_degree_[variable.degree], variable.queued);
  }

  // Eliminates the pivot. Its clique holds its neighbours, and absorbs the cliques that it was in.
  void form_clique(int pivot) {
    const auto add_variables = [&](const std::vector<int>& candidates) {
      for (const int i : candidates) {
        Variable& variable = variables_[i];
        if (i != pivot && variable.size() > 0 && variable.last_pivot != pivot) {
          variable.last_pivot = pivot;
          cliques_[pivot].variables.push_back(i);
          unqueue(i);
        }
      }
    };
    for (const int older : variables_[pivot].cliques) {
      add_variables(cliques_[older].variables);
      cliques_[older] = Clique();
    }
    add_variables(variables_[pivot].neighbours);
    unqueue(pivot);
    eliminate(pivot);
  }

  // Sets `outside` for each older clique that overlaps the pivot's.
  void measure_older_cliques(int pivot) {
    for (const int i : cliques_[pivot].variables) {
      for (const int older : variables_[i].cliques) {
        Clique& clique = cliques_[older];
        if (clique.last_pivot != pivot) {
          clique.last_pivot = pivot;
          clique.outside = clique.size;
        }
        clique.outside -= variables_[i].size();
      }
    }
  }

  // Removes from a variable's lists whatever the pivot's clique covers. Returns a bound on the
  // number of its neighbours outside that clique: one that is in two older cliques counts twice.
  Index prune(Variable& variable, int pivot) {
    Index outside = 0;
    std::size_t kept = 0;
    for (const int older : variable.cliques) {
      // A clique with nothing outside the pivot's is absorbed by it, or already has been.
      if (cliques_[older].outside > 0) {
        outside += cliques_[older].outside;
        variable.cliques[kept++] = older;
      } else {
        cliques_[older] = Clique();
      }
    }
    variable.cliques.resize(kept);
    kept = 0;
    for (const int j : variable.neighbours) {
      if (variables_[j].size() > 0 && variables_[j].last_pivot != pivot) {
        outside += variables_[j].size();
        variable.neighbours[kept++] = j;
      }
    }
    variable.neighbours.resize(kept);
    return outside;
  }

  // A variable with no neighbour outside the pivot's clique adds no entry to the factor, so it is
  // eliminated at once. For the others, finish_clique() adds the clique's size to the degree.
  void update_variables(int pivot) {
    for (const int i : cliques_[pivot].variables) {
      Variable& variable = variables_[i];
      const Index outside = prune(variable, pivot);
      if (outside == 0) {
        eliminate(i);
      } else {
        variable.degree = static_cast<int>(std::min<Index>(variable.degree, outside));
        variable.cliques.push_back(pivot);
      }
    }
  }

  // Merges those of the clique's variables that have the same lists. Only variables whose lists
  // have the same hash are compared.
  void merge_identical(int pivot) {
    hashed_.clear();
    for (const int i : cliques_[pivot].variables) {
      if (variables_[i].size() > 0) {
        hashed_.emplace_back(hash(variables_[i]), i);
      }
    }
    std::sort(hashed_.begin(), hashed_.end());
    std::size_t first = 0;  // The first with the present hash.
    for (std::size_t k = 1; k < hashed_.size(); ++k) {
      if (hashed_[k].first != hashed_[first].first) {
        first = k;
        continue;
      }
      Variable& kept = variables_[hashed_[first].second];
      const Variable& other = variables_[hashed_[k].second];
      if (kept.cliques == other.cliques && kept.neighbours == other.neighbours) {
        kept.members.insert(kept.members.end(), other.members.begin(), other.members.end());
        remove(hashed_[k].second);
      }
    }
  }

  // A polynomial hash. Any large odd multiplier serves, and a collision only misses a merger.
  static std::uint64_t hash(const Variable& variable) {
    constexpr std::uint64_t kMultiplier = 1000003;
    std::uint64_t value = 0;
    for (const int clique : variable.cliques) {
      value = value * kMultiplier + clique;
    }
    for (const int neighbour : variable.neighbours) {
      value = value * kMultiplier + neighbour;
    }
    return value;
  }

  // Sets the size of the pivot's clique, and returns its variables to the queue at their degrees.
  void finish_clique(int pivot) {
    Clique& clique = cliques_[pivot];
    for (const int i : clique.variables) {
      clique.size += variables_[i].size();
    }
    const auto remaining = static_cast<int>(variables_.size() - order_.size());
    for (const int i : clique.variables) {
      Variable& variable = variables_[i];
      if (variable.size() > 0) {
        // The clique's size and the number remaining both include the variable, which is taken off.
        variable.degree = std::min(variable.degree + clique.size, remaining) - variable.size();
        std::list<int>& queue = by_degree_[variable.degree];
        queue.splice(queue.begin(), unqueued_, variable.queued);
        least_degree_ = std::min(least_degree_, variable.degree);
      }
    }
  }

  std::vector<Variable> variables_;
  std::vector<Clique> cliques_;            // Each is at its pivot's number.
  std::vector<std::list<int>> by_degree_;  // The queue: the variables that have each degree.
  std::list<int> unqueued_;                // The variables whose degrees are being updated.
  int least_degree_ = 0;                   // No queued variable has a smaller degree.
  std::vector<std::pair<std::uint64_t, int>> hashed_;
  std::vector<int> dense_;  // The variables that are left out of the graph, and go last.
  std::vector<int> order_;
};

}  // namespace

std::vector<int> minimum_degree_order(std::vector<std::vector<int>> neighbours,
                                      const Workers& workers) {
  return MinimumDegree(std::move(neighbours)).order(workers);
}

}  // namespace longcount
