# Sums of probabilities that are held as logarithms. The largest term is factored out of each sum,
# so that the exponentials can neither overflow nor all underflow.

# Gives log(exp(a) + exp(b)) for each pair of elements.
log_add <- function(a, b) {
  larger <- pmax(a, b)
  smaller_over_larger <- exp(-abs(a - b))
  # Where both are -Inf their difference is NaN, but the sum is of two zeros.
  ifelse(larger == -Inf, -Inf, larger + log1p(smaller_over_larger))
}

# Gives log(sum(exp(x))) within each `group`. The groups are numbered from 1, and none is empty.
log_sum_by <- function(x, group) {
  # The values are assigned in ascending order, so each group is left with its largest.
  largest <- numeric(max(group))
  ascending <- order(x)
  largest[group[ascending]] <- x[ascending]
  # Subtracting an infinite value from itself would give NaN.
  largest[!is.finite(largest)] <- 0
  sums <- group_sums(exp(x - largest[group]), group)
  largest + log(sums)
}
