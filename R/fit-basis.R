# The coordinates in which kernels see the coefficients.
#
# Kernels work on x %*% basis, whose columns have a mean square of one, so the units and origins of
# the covariates cannot affect a fit. They are orthogonal too, but for sparse columns among
# themselves, which would otherwise fill in. The coefficients are basis %*% gamma + shift. The basis
# leaves out aliased columns, as glm() does, and the directions of fit-separation.R.

#' Make the scaling of a linear predictor
#'
#' @param basis A matrix with a row for each coefficient, and a column for each of the kernel's.
#' @param aliased A logical vector: the coefficients that are left out.
#' @param sizes A vector: the root mean square of each coefficient's column.
#' @param sparse A logical vector: which of the kernel's columns are sparse. They come last.
#' @param gram The mean cross-products of the kernel's columns, or `NULL` if they are orthogonal.
#' @return A list of those, `shift` (a vector) and `unbounded` (a matrix whose columns span the
#'   directions with no finite estimate).
#' @noRd
new_scaling <- function(basis, aliased, sizes, sparse = logical(ncol(basis)), gram = NULL) {
  list(
    basis = basis, aliased = aliased, sizes = sizes, sparse = sparse, gram = gram,
    shift = numeric(nrow(basis)), unbounded = matrix(0, nrow(basis), 0L)
  )
}

# The scaling of an ordinary or packed matrix. Columns that are `omitted` count as aliased.
find_basis <- function(x, threads, omitted = FALSE) {
  if (any(omitted)) {
    own <- find_basis(x[, !omitted, drop = FALSE], threads)
    basis <- matrix(0, ncol(x), ncol(own$basis))
    basis[!omitted, ] <- own$basis
    aliased <- replace(omitted, !omitted, own$aliased)
    return(new_scaling(basis, aliased, sqrt(column_mean_squares(x)), own$sparse, own$gram))
  }
  if (!is_packed(x)) {
    return(orthonormal_basis(cpp_triangular_factor(x, threads) / sqrt(nrow(x))))
  }
  scaling <- sparse_basis(x, threads)
  if (!any(scaling$aliased)) {
    return(scaling)
  }
  # That took the sparse columns first, and glm() leaves out the later of two that are collinear.
  # The factor comes from cross-products, which round about a hundred times as much as a QR does.
  aliased <- orthonormal_basis(square_factor(x, threads, scaling), tolerance = 1e-9)$aliased
  if (identical(aliased, scaling$aliased)) scaling else find_basis(x, threads, aliased)
}

# `factor` is any matrix with the mean cross-products of the columns. The tolerance is glm()'s.
orthonormal_basis <- function(factor, tolerance = 1e-11) {
  size <- ncol(factor)
  decomposition <- qr(factor, tol = tolerance)
  leading <- seq_len(decomposition$rank)
  kept <- decomposition$pivot[leading]
  basis <- matrix(0, size, length(kept))
  if (length(kept) > 0L) {
    basis[kept, ] <- backsolve(decomposition$qr, diag(length(kept)), length(kept))
  }
  new_scaling(basis, !seq_len(size) %in% kept, sqrt(colSums(factor^2)))
}

# The scaling of a packed matrix. Its dense columns lose what the sparse ones explain, and are then
# made orthonormal.
sparse_basis <- function(x, threads) {
  own <- independent_entries(x, threads)
  rest <- unexplained_columns(x, own, threads)
  # A first column that stands for the sparse ones makes the tolerance relative to the whole size.
  stand_in <- c(1, numeric(nrow(rest$factor)))
  dense <- orthonormal_basis(cbind(stand_in, rbind(rest$explained, rest$factor)))
  rotation <- dense$basis[-1L, -1L, drop = FALSE]
  new_scaling(
    cbind(rest$directions %*% rotation, own$basis),
    aliased = replace(own$aliased, x$places + 1L, dense$aliased[-1L]),
    sizes = replace(own$sizes, x$places + 1L, dense$sizes[-1L]),
    sparse = rep(c(FALSE, TRUE), c(ncol(rotation), ncol(own$basis))),
    gram = if (!is.null(own$gram)) block_diagonal(diag(ncol(rotation)), own$gram)
  )
}

# What is left of the dense columns after a regression on the sparse ones, which are `own`: the
# `directions` in the coefficients that give it, its triangular `factor`, and the root mean square
# of what was `explained`.
unexplained_columns <- function(x, own, threads) {
  inner <- seq_len(ncol(own$basis))
  directions <- diag(ncol(x))[, x$places + 1L, drop = FALSE]
  left <- x$dense
  loadings <- matrix(0, length(inner), ncol(left))
  # A column that is nearly explained needs a second round to show whether it is wholly so.
  for (round in 1:2) {
    if (length(loadings) > 0L) {
      both <- new_packed(
        left, length(inner) + seq_len(ncol(left)) - 1L, own$x$starts, own$x$columns, own$x$values,
        length(inner) + ncol(left)
      )
      products <- gram(both, 1, threads)[inner, -inner, drop = FALSE] / nrow(x)
      more <- solve_by_root(own$root, products)
      loadings <- loadings + more
      directions <- directions - own$basis %*% more
      left <- product(x, directions, threads)
    }
    factor <- cpp_triangular_factor(left, threads) / sqrt(nrow(x))
    explained <- sqrt(colSums((own$root %*% loadings)^2))
    if (all(abs(diag(factor)) >= 1e-6 * explained)) break
  }
  list(directions = directions, factor = factor, explained = explained)
}

# The scaling of a packed matrix's sparse columns alone, with those columns in it as `x`, and the
# Cholesky `root` of their mean cross-products.
independent_entries <- function(x, threads) {
  x$dense <- x$dense[, 0L, drop = FALSE]
  x$places <- integer()
  scaling <- support_basis(x)
  count <- ncol(scaling$basis)
  x <- product(x, pack(scaling$basis, rep(TRUE, count)), threads)
  products <- gram(x, 1, threads) / nrow(x)
  if (sum(products != 0) == count) {
    return(c(scaling, list(x = x, root = diag(count))))
  }
  # The cross-products round by about 1e-14, and one row in a billion still adds more than this.
  found <- pivoted_root(products, 1e-10)
  # The last coefficient in a column of the basis is the one that it brought in.
  brought <- max.col(t(scaling$basis != 0), "last")
  scaling$aliased[brought[-found$kept]] <- TRUE
  scaling$basis <- scaling$basis[, found$kept, drop = FALSE]
  scaling$gram <- products[found$kept, found$kept, drop = FALSE]
  c(scaling, list(x = x[, found$kept, drop = FALSE], root = found$root))
}

# Columns with entries in the same rows, such as a site's and its slope on the year, can be made
# orthonormal without filling in. Any other sparse column is only scaled.
support_basis <- function(x) {
  sizes <- sqrt(column_mean_squares(x))
  basis <- diag(ifelse(sizes > 0, 1 / sizes, 0), ncol(x))
  groups <- shared_supports(x, sizes > 0)
  values <- if (length(groups) > 0L) split(x$values, factor(x$columns, seq_len(ncol(x)) - 1L))
  for (group in groups) {
    block <- matrix(unlist(values[group], use.names = FALSE), ncol = length(group))
    own <- orthonormal_basis(block / sqrt(nrow(x)))
    basis[group, group] <- 0
    basis[group, group[!own$aliased]] <- own$basis
  }
  aliased <- diag(basis) == 0
  new_scaling(basis[, !aliased, drop = FALSE], aliased, sizes)
}

# The sets of two or more `used` columns that have the same rows, known by a sum over those rows.
shared_supports <- function(x, used) {
  if (cpp_most_entries(x) < 2L) {
    return(list())
  }
  x$values[] <- 1
  marks <- cross(x, sin(seq_len(nrow(x))))[used]
  groups <- split(which(used), match(marks, marks))
  groups[lengths(groups) > 1L]
}

# The `rows` of x, or all of them, as a kernel sees them.
in_basis <- function(x, scaling, threads, rows = NULL) {
  product(x, pack(scaling$basis, scaling$sparse), threads, rows)
}

# The coefficients that come nearest to `z`, by least squares. `predictor` has a kernel's `x` and
# its `scaling`.
project <- function(predictor, z, threads = 1L) {
  solve_products(predictor$scaling, cross(predictor$x, z, threads) / nrow(predictor$x))
}

# The same, from the mean cross-products with the kernel's columns.
solve_products <- function(scaling, products) {
  if (is.null(scaling$gram)) products else solve(scaling$gram, products)
}

# The kernel's coefficients that give each column of x.
column_coordinates <- function(x, scaling, threads) {
  own <- seq_len(ncol(scaling$basis) + ncol(x)) <= ncol(scaling$basis)
  products <- gram(bind_columns(in_basis(x, scaling, threads), x), 1, threads)
  solve_products(scaling, products[own, !own, drop = FALSE] / nrow(x))
}

# A matrix of few rows with the mean cross-products of x.
square_factor <- function(x, threads, scaling = sparse_basis(x, threads)) {
  if (!is_packed(x)) {
    return(cpp_triangular_factor(x, threads) / sqrt(nrow(x)))
  }
  coordinates <- column_coordinates(x, scaling, threads)
  if (is.null(scaling$gram)) coordinates else product(chol(scaling$gram), coordinates, threads)
}

# The scaling of all the parts' coefficients together.
join_scalings <- function(scalings) {
  if (length(scalings) == 1L) {
    return(scalings[[1L]])
  }
  each <- function(name) unname(lapply(scalings, `[[`, name))
  list(
    basis = Reduce(block_diagonal, each("basis")), shift = unlist(each("shift")),
    aliased = unlist(each("aliased")), unbounded = Reduce(block_diagonal, each("unbounded"))
  )
}
