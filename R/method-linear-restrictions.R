# The linear restrictions on a larger model's coefficients b that give a smaller model.
#
# They are a list of a `contrast` matrix and a `null` vector, such that contrast %*% b equals null
# under the smaller model. They come from the spans of the model matrices, and not from the columns'
# names. A predictor is any list with a model matrix `x` and an `offset`.

# Stops because the models are not nested. `why` is a clause that gives the reason.
abort_not_nested <- function(why) {
  abort(
    "comparison", "The models are not nested: ", why, ". Make them agree in that, or compare them ",
    "by AIC() if both have a likelihood."
  )
}

# The restrictions on the coefficients of every part, and how many of them lie on a `boundary`.
# `smaller` and `larger` are from candidate().
linear_restrictions <- function(smaller, larger) {
  parts <- c("mean", names(larger$design$parts))
  if (!all(names(smaller$design$parts) %in% parts)) {
    abort_not_nested("the smaller has a part that the larger lacks")
  }
  by_part <- lapply(parts, function(part) {
    predictor <- smaller_predictor(smaller, part)
    if (is.null(predictor)) {
      boundary_restrictions(larger$fit, part)
    } else {
      part_restrictions(predictor, larger, part)
    }
  })
  field <- function(name) lapply(by_part, `[[`, name)
  boundary_counts <- unlist(field("boundary"))
  list(
    contrast = Reduce(block_diagonal, field("contrast")), null = unlist(field("null")),
    boundary = sum(boundary_counts)
  )
}

# The smaller model's predictor for a part. If the model lacks that part, this is the predictor with
# which the part would change nothing, or NULL if no finite predictor does so.
smaller_predictor <- function(smaller, part) {
  design <- smaller$design
  if (part %in% c("mean", names(design$parts))) {
    return(part_predictor(design, part))
  }
  related <- engine(smaller$fit)$related
  if (is.null(related)) NULL else related$absent_part(smaller$fit, design, part)
}

# The restrictions for a part of the larger `fit` that is absent only in the limit, such as zero
# inflation. Each estimated coefficient counts as one on a boundary, and has no finite null value.
boundary_restrictions <- function(fit, part) {
  estimated <- !is.na(part_coefficients(fit, part))
  count <- sum(estimated)
  contrast <- diag(length(estimated))[estimated, , drop = FALSE]
  list(contrast = contrast, null = rep(NA_real_, count), boundary = count)
}

# The restrictions that take one part of the `larger` model, from candidate(), to the `smaller`
# predictor.
part_restrictions <- function(smaller, larger, part) {
  fit <- larger$fit
  if (anyNA(part_coefficients(fit, part))) {
    return(testable_restrictions(smaller, larger, part))
  }
  predictor <- part_predictor(larger$design, part)
  threads <- fit_threads(fit)
  if (has_intercept(fit)) {
    return(predictor_restrictions(smaller, predictor, threads))
  }
  # The baseline absorbs a constant in both models, so that their reference levels do not matter.
  restrictions <- predictor_restrictions(with_constant(smaller), with_constant(predictor), threads)
  coefficients <- seq_along(part_coefficients(fit, part))
  restrictions$contrast <- restrictions$contrast[, coefficients, drop = FALSE]
  restrictions
}

# The predictor, with a last column of ones.
with_constant <- function(predictor) {
  ones <- matrix(1, nrow(predictor$x))
  list(x = bind_columns(predictor$x, ones), offset = predictor$offset)
}

# As part_restrictions(), where the part has aliased coefficients. Only the restrictions that the
# data can test are kept.
testable_restrictions <- function(smaller, larger, part) {
  fit <- larger$fit
  # With no other parts in this design, the smaller predictor is read whichever part is asked for.
  smaller_design <- with_fields(
    larger$design, list(x = smaller$x, offset = smaller$offset, parts = list())
  )
  restrictions <- predictor_restrictions(
    informative_predictor(fit, smaller_design, part),
    informative_predictor(fit, larger$design, part),
    fit_threads(fit)
  )

  # A column can be aliased in the likelihood and not in the model matrix, as a function of time
  # alone is within risk sets. So the restrictions kept are those that are linearly independent in
  # the estimated coefficients. An entry far below its row's largest is taken as rounding error.
  relative_tolerance <- 1e-8
  estimated <- !is.na(part_coefficients(fit, part))
  largest_in_row <- apply(abs(restrictions$contrast), 1L, max)
  contrast <- restrictions$contrast[, estimated, drop = FALSE]
  contrast[abs(contrast) < relative_tolerance * largest_in_row] <- 0
  decomposition <- qr(t(contrast))
  testable <- decomposition$pivot[seq_len(decomposition$rank)]
  take_rows(restrictions, testable)
}

# The restrictions that take the `larger` predictor to the `smaller`.
#
# Let X and S be their model matrices, and d the smaller's offset less the larger's. The smaller
# model says that X b - d lies in the span of S. So if the columns of E are an orthonormal basis of
# the part of the span of X that is orthogonal to S, the restrictions are E'X b = E'd.
predictor_restrictions <- function(smaller, larger, threads) {
  offset_difference <- as.double(smaller$offset - larger$offset)
  columns <- bind_columns(larger$x, smaller$x, cbind(offset_difference, deparse.level = 0L))
  row_count <- nrow(columns)

  # Only cross-products are needed, so the work is done on a small matrix that has the same ones.
  root <- cross_product_root(columns, threads) * sqrt(row_count)
  in_larger <- seq_len(ncol(root)) <= ncol(larger$x)
  larger_columns <- root[, in_larger, drop = FALSE]
  smaller_columns <- root[, !in_larger, drop = FALSE]
  offset_column <- ncol(smaller_columns)

  # S and d, in an orthonormal basis of the span of X.
  axes <- orthonormal_columns(larger_columns)
  coordinates <- crossprod(axes, smaller_columns)

  # They must lie in that span, to within the relative tolerance that qr() has by default. Since d
  # may be zero, the length of a column of ones is added to its length.
  residuals <- smaller_columns - axes %*% coordinates
  residual_lengths <- sqrt(colSums(residuals^2))
  column_lengths <- sqrt(colSums(smaller_columns^2))
  column_lengths[[offset_column]] <- column_lengths[[offset_column]] + sqrt(row_count)
  if (any(residual_lengths > 1e-7 * column_lengths)) {
    abort_not_nested("the smaller has a term or an offset that the larger cannot reproduce")
  }

  smaller_span <- orthonormal_columns(coordinates[, -offset_column, drop = FALSE])
  excluded <- null_space(t(smaller_span))
  list(
    contrast = crossprod(axes %*% excluded, larger_columns),
    null = drop(crossprod(excluded, coordinates[, offset_column]))
  )
}

# A matrix of orthonormal columns with the same span as those of `x`.
orthonormal_columns <- function(x) x %*% orthonormal_basis(x)$basis
