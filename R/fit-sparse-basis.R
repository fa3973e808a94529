# The scaling of a packed matrix (see fit-scaling.R), in which its sparse columns stay sparse.
#
# Making all the columns orthogonal in their original order would subtract dense columns from sparse
# ones, and so fill them in. Instead the sparse columns come first, and are changed very little:
# 1. Each is scaled, and those with entries in the same rows are made orthogonal to each other.
# 2. Any that is collinear with other sparse columns is aliased.
# 3. The dense columns are replaced by their residuals from a regression on the sparse ones.
# 4. Those residuals are made orthonormal.

# Takes all four steps for the packed matrix `x`, whose fields new_packed() describes. It gives a
# list from new_scaling(), in which the kernel's dense columns come first.
sparse_basis <- function(x, threads) {
  sparse <- scale_sparse_columns(x, threads)
  residuals <- dense_residuals(x, sparse, threads)
  dense <- scale_residuals(residuals)

  dense_positions <- x$places + 1L
  dense_count <- ncol(dense$basis)
  sparse_count <- ncol(sparse$basis)
  new_scaling(
    basis = cbind(residuals$directions %*% dense$basis, sparse$basis),
    aliased = replace(sparse$aliased, dense_positions, dense$aliased),
    sizes = replace(sparse$sizes, dense_positions, dense$sizes),
    sparse = rep(c(FALSE, TRUE), c(dense_count, sparse_count)),
    gram = if (!is.null(sparse$gram)) block_diagonal(diag(dense_count), sparse$gram)
  )
}

# Steps 1 and 2. The result is a scaling in which every dense column counts as aliased, with two
# more fields: `x`, the kernel's sparse columns, and the Cholesky `root` of their mean
# cross-products.
scale_sparse_columns <- function(x, threads) {
  # The dense columns become empty, and every column keeps its number.
  x$dense <- x$dense[, 0L, drop = FALSE]
  x$places <- integer()
  scaling <- scale_within_row_sets(x)
  count <- ncol(scaling$basis)
  packed_basis <- pack(scaling$basis, rep(TRUE, count))
  scaled <- product(x, packed_basis, threads)
  products <- gram(scaled, 1, threads) / nrow(x)

  # The columns of a single factor have no row in common, so they are orthonormal already.
  is_diagonal <- sum(products != 0) == count
  if (is_diagonal) {
    return(c(scaling, list(x = scaled, root = diag(count))))
  }

  # The rounding error of the cross-products is about 1e-14, which is well below this tolerance. A
  # column that differs from the others in one row out of a billion is still above it.
  independent <- pivoted_root(products, tolerance = 1e-10)
  kept <- independent$kept
  # The basis is triangular, so each of its columns belongs to its last coefficient that is not 0.
  coefficient_of_column <- max.col(t(scaling$basis != 0), ties.method = "last")
  scaling$aliased[coefficient_of_column[-kept]] <- TRUE
  scaling$basis <- scaling$basis[, kept, drop = FALSE]
  scaling$gram <- products[kept, kept, drop = FALSE]
  c(scaling, list(x = scaled[, kept, drop = FALSE], root = independent$root))
}

# Step 1, for a packed matrix with no dense column. Columns with entries in the same rows, such as a
# site's indicator and its slope on the year, can be made orthonormal without any new entry. Any
# other column is divided by its root mean square, or is aliased if that is zero.
scale_within_row_sets <- function(x) {
  sizes <- sqrt(column_mean_squares(x))
  has_entries <- sizes > 0
  basis <- diag(ifelse(has_entries, 1 / sizes, 0), ncol(x))

  groups <- columns_with_same_rows(x, has_entries)
  if (length(groups) > 0L) {
    column_of_entry <- factor(x$columns, levels = seq_len(ncol(x)) - 1L)
    entries_by_column <- split(x$values, column_of_entry)
  }
  for (group in groups) {
    # The group's columns as an ordinary matrix, without the rows in which they are all zero.
    entries <- unlist(entries_by_column[group], use.names = FALSE)
    block <- matrix(entries, ncol = length(group))
    within <- orthonormal_basis(block / sqrt(nrow(x)))
    basis[group, group] <- 0
    basis[group, group[!within$aliased]] <- within$basis
  }
  aliased <- diag(basis) == 0
  new_scaling(basis[, !aliased, drop = FALSE], aliased, sizes)
}

#' Find the sparse columns whose entries lie in exactly the same rows
#'
#' Comparing every pair of columns would be slow. Instead each column gets a checksum, in one pass
#' over the entries: the sum of sin(i) over the numbers i of the rows in which it has one. Columns
#' with the same rows add the same terms in the same order, so their checksums are identical. The
#' sine only serves as an irregular sequence that needs no random numbers. Two different sets of
#' rows never have the same exact sum, and would have to agree by chance in every digit of a double.
#'
#' @param x A packed matrix with no dense column.
#' @param has_entries A logical vector: the columns to consider.
#' @return A list of integer vectors. Each holds the numbers of two or more such columns.
#' @noRd
columns_with_same_rows <- function(x, has_entries) {
  # Two columns can have a row in common only if some row has two entries.
  if (cpp_most_entries(x) < 2L) {
    return(list())
  }
  indicators <- x
  indicators$values[] <- 1
  row_codes <- sin(seq_len(nrow(x)))
  checksums <- cross(indicators, row_codes)[has_entries]
  # split() would round the checksums to text, whereas match() compares them exactly.
  first_with_checksum <- match(checksums, checksums)
  groups <- split(which(has_entries), first_with_checksum)
  groups[lengths(groups) > 1L]
}

#' Step 3: regress the dense columns on the sparse ones
#'
#' @param x A packed matrix.
#' @param sparse The list from `scale_sparse_columns()`.
#' @param threads One integer.
#' @return A list. The residuals are `x %*% directions`, with a column for each dense one. `factor`
#'   is a triangular matrix F for which F'F holds their mean cross-products. `explained` is the root
#'   mean square of each dense column's fitted values.
#' @noRd
dense_residuals <- function(x, sparse, threads) {
  directions <- diag(ncol(x))[, x$places + 1L, drop = FALSE]
  slopes <- matrix(0, ncol(sparse$basis), ncol(directions))

  # The normal equations leave some rounding error in the residuals. Where a column's residual is
  # under a millionth of its fitted values, that error could hide that it is collinear. A second
  # regression, of the residuals, then removes it.
  for (round in 1:2) {
    if (length(slopes) > 0L) {
      responses <- if (round == 1L) x$dense else product(x, directions, threads)
      correction <- regress_on_sparse(responses, sparse, threads)
      slopes <- slopes + correction
      directions <- directions - sparse$basis %*% correction
    }
    factor <- mean_factor(x, threads, b = directions)
    explained <- sqrt(colSums((sparse$root %*% slopes)^2))
    residual_sizes <- abs(diag(factor))
    if (all(residual_sizes >= 1e-6 * explained)) {
      break
    }
  }
  list(directions = directions, factor = factor, explained = explained)
}

# The least-squares coefficients of each column of the ordinary matrix `responses` on the columns of
# `sparse$x`. The two are put side by side in a packed matrix, whose cross-products include theirs.
regress_on_sparse <- function(responses, sparse, threads) {
  sparse_count <- ncol(sparse$basis)
  response_columns <- sparse_count + seq_len(ncol(responses))
  both <- new_packed(
    responses, response_columns - 1L, sparse$x$starts, sparse$x$columns, sparse$x$values,
    width = sparse_count + ncol(responses)
  )
  products <- gram(both, 1, threads)[seq_len(sparse_count), response_columns, drop = FALSE]
  solve_by_root(sparse$root, products / nrow(responses))
}

# Step 4: the `basis`, `aliased` and `sizes` of the dense columns, from the list of step 3.
#
# A column should be aliased if its residual is tiny beside the whole column, but qr() can compare
# only with the column that it is given. So each is given its whole length back, by a first row that
# holds the size of its fitted values. A first column of (1, 0, ..., 0) stands for the sparse
# columns: regressing on it removes exactly that row. It is left out of the result.
scale_residuals <- function(residuals) {
  whole_columns <- rbind(residuals$explained, residuals$factor)
  first_column <- c(1, numeric(nrow(residuals$factor)))
  scaling <- orthonormal_basis(cbind(first_column, whole_columns))
  list(
    basis = scaling$basis[-1L, -1L, drop = FALSE],
    aliased = scaling$aliased[-1L],
    sizes = scaling$sizes[-1L]
  )
}
