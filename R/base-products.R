# Sums and products of ordinary or packed matrices. They cost what the entries do, and are several
# times as quick as R's own where it has only the reference BLAS.

# x %*% b for a vector b.
matrix_times <- function(x, b) {
  column <- if (is_packed(x)) cpp_product(x, cbind(as.double(b)), 1L) else x %*% b
  dim(column) <- NULL
  column
}

# The `rows` of x (or all of them) times the matrix b. The result is packed as b is.
product <- function(x, b, threads = 1L, rows = NULL) cpp_product(x, b, threads, rows)

# crossprod(x, v) for a vector v.
cross <- function(x, v, threads = 1L) cpp_cross(x, as.double(v), threads)

# The weighted crossprod(x).
gram <- function(x, weights = 1, threads = 1L) cpp_gram(x, as.double(weights), threads)

# A square matrix with the mean cross-products of the `rows` of x, or of x %*% b. It comes from a QR
# decomposition, and only dense columns count.
mean_factor <- function(x, threads, rows = NULL, b = NULL) {
  cpp_triangular_factor(x, threads, rows, b) / sqrt(nrow(x))
}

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

# The weighted sum of the rows in each `group`, which is numbered from 1 to `size`. Other rows go.
group_sums <- function(x, group, weights = 1, size = max(group)) {
  inside <- which(group >= 1L & group <= size)
  order <- inside[order(group[inside])]
  ordered_sums(x, order, c(0L, cumsum(tabulate(group, size))), weights)
}

# The same where the rows' `order` and the groups' `edges` in it are known.
ordered_sums <- function(x, order, edges, weights = 1) {
  cpp_sum_rows(cpp_take_rows(x, order), rep_len(as.double(weights), nrow(x))[order], edges)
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
