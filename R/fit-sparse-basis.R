# A basis in which the sparse columns of a packed matrix stay sparse.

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
  loadings <- matrix(0, length(inner), ncol(directions))
  # A column that is nearly explained needs a second round to show whether it is wholly so.
  for (round in 1:2) {
    if (length(loadings) > 0L) {
      left <- if (round == 1L) x$dense else product(x, directions, threads)
      both <- new_packed(
        left, length(inner) + seq_len(ncol(left)) - 1L, own$x$starts, own$x$columns, own$x$values,
        length(inner) + ncol(left)
      )
      products <- gram(both, 1, threads)[inner, -inner, drop = FALSE] / nrow(x)
      more <- solve_by_root(own$root, products)
      loadings <- loadings + more
      directions <- directions - own$basis %*% more
    }
    factor <- mean_factor(x, threads, b = directions)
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
