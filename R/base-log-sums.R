# Sums of probabilities that are held as logarithms.

log_add <- function(a, b) {
  larger <- pmax(a, b)
  ifelse(larger == -Inf, -Inf, larger + log1p(exp(-abs(a - b))))
}

# log(sum(exp(x))) within groups numbered 1, 2, ...
log_sum_by <- function(x, group) {
  largest <- numeric(max(group))
  ascending <- order(x)
  largest[group[ascending]] <- x[ascending]
  largest[!is.finite(largest)] <- 0
  largest + log(as.vector(rowsum(exp(x - largest[group]), group)))
}
