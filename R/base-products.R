# Sums and products of ordinary or packed matrices. They cost what the entries do, and are several
# times as quick as R's own where it has only the reference BLAS.

# x %*% b for a vector b.
matrix_times <- function(x, b) {
  c(if (is_packed(x)) cpp_product(x, cbind(as.double(b)), 1L) else x %*% b)
}

# The `rows` of x (or all of them) times the matrix b. The result is packed as b is.
product <- function(x, b, threads = 1L, rows = NULL) cpp_product(x, b, threads, rows)

# crossprod(x, v) for a vector v.
cross <- function(x, v, threads = 1L) cpp_cross(x, row_values(v, x), threads)

# The weighted crossprod(x).
gram <- function(x, weights = 1, threads = 1L) cpp_gram(x, row_values(weights, x), threads)

row_values <- function(v, x) if (length(v) == 1L) rep(as.double(v), nrow(x)) else as.double(v)

# A number for each row, which is missing or infinite where any of its values is.
row_totals <- function(x) matrix_times(x, rep(1, ncol(x)))

column_mean_squares <- function(x) {
  if (!is_packed(x)) {
    return(colMeans(x^2))
  }
  x$dense <- x$dense^2
  x$values <- x$values^2
  cross(x, 1) / nrow(x)
}

# The weighted sum of the rows in each `group`, which is numbered from 1.
group_sums <- function(x, group, weights = 1) {
  order <- order(group)
  weights <- row_values(weights, x)[order]
  cpp_sum_rows(cpp_take_rows(x, order), weights, c(0L, cumsum(tabulate(group))))
}

# The diagonal of x %*% middle %*% t(x).
quadratic_forms <- function(x, middle, threads = 1L) cpp_quadratic_forms(x, middle, threads)

# outer %*% middle %*% t(outer), for a covariance matrix `middle`, with the names of the rows of
# `outer`.
sandwiched <- function(outer, middle, threads = 1L) {
  whole <- product(product(outer, middle, threads), t(outer), threads)
  # Rounding can take a variance of zero below that.
  diag(whole) <- pmax(diag(whole), 0)
  `dimnames<-`((whole + t(whole)) / 2, list(rownames(outer), rownames(outer)))
}
