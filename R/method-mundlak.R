# The score test of method-confounding.R, which describes its working model and the list `rows`.
#
# With the variance xi, a group that has Y events where M are expected has the score
# m (Y - M) / (1 + xi M) for a covariate m that is constant in it.

# A bias of half a standard error takes the coverage of a 95% interval to 92%.
harmless_bias <- 0.5

#' What the tests of one grouping share
#'
#' @param fit,rows A fit, and its rows.
#' @param grouping One of the `groupings` of `confounding_assumptions()`.
#' @return A list. For each group it has its `weights`, its `residual` score and its `information` for a
#'   constant, its `scores` for the coefficients, and their `cross_information` with a constant. It has
#'   the coefficients' `inverse` information too, and functions that take `group_means()` of some
#'   columns and find the `score_variance()` of some scores.
#' @noRd
working_frailty_model <- function(fit, rows, grouping) {
  panel <- grouping$panel
  weights <- row_weights(fit)[first_rows(panel)]
  mu <- rows$mean()
  if (!all(is.finite(mu))) {
    return(NULL)
  }
  observed <- sum_by_subject(rows$y, panel)
  mu <- mu * sum(weights * observed) / sum(weights * sum_by_subject(mu, panel))
  expected <- sum_by_subject(mu, panel)
  xi <- max(sum(weights * ((observed - expected)^2 - observed)) / sum(weights * expected^2), 0)
  shrinkage <- 1 / (1 + xi * expected)
  frailty <- (1 + xi * observed) * shrinkage

  threads <- fit_threads(fit)
  x <- if (0L %in% attr(rows$x, "assign")) rows$x else with_constant(rows)$x
  x <- in_basis(x, find_basis(x, threads), threads)
  sums_of_x <- function(times) ordered_sums(x, panel$order, panel$edges, times)
  expected_x <- sums_of_x(mu)
  information <- gram(x, weights[panel$subject] * mu, threads) -
    gram(expected_x, weights * xi * shrinkage, threads)
  # Each event adds about one to the information. A direction with far less has no finite estimate.
  root <- pivoted_root(information, 1e-9 * sum(weights * observed))
  list(
    weights = weights, residual = (observed - expected) * shrinkage,
    information = expected * shrinkage,
    scores = sums_of_x(rows$y - mu * frailty[panel$subject])[, root$kept, drop = FALSE],
    cross_information = scale_rows(expected_x, shrinkage)[, root$kept, drop = FALSE],
    inverse = chol2inv(root$root), group_means = adjusted_means(rows, grouping, weights),
    score_variance = function(scores) group_score_variance(scores, fit, panel, weights)
  )
}

#' Make a function that gives the groups' means of some columns, less what follow-up explains
#'
#' Under dropout, the mean of a function of time, or of its product with the arm, depends on how long
#' a group was followed, and so on its counts. So among groups with about the same follow-up, the
#' means are regressed on their total time and on the covariates that are constant in a group.
#'
#' @param rows,grouping As for `working_frailty_model()`.
#' @param weights A double vector: the groups' weights.
#' @return A function of a matrix of columns. It gives a matrix with a row for each group, whose
#'   orthonormal columns span the residuals. It has no column if nothing is left.
#' @noRd
adjusted_means <- function(rows, grouping, weights) {
  panel <- grouping$panel
  time <- pmax(sum_by_subject(rows$length, panel), .Machine$double.xmin)
  means_of <- function(x) ordered_sums(x, panel$order, panel$edges, rows$length) / time
  dense <- dense_columns(rows$x)
  is_between <- !columns_vary_within(signif(dense, 8L), list(panel))
  between <- cbind(1, dense[first_rows(panel), is_between, drop = FALSE])
  root <- sqrt(weights)
  regressors <- root * cbind(between, between * (time / max(time)))
  members <- split(seq_along(time), follow_up_classes(grouping$follow_up(), weights))
  regressions <- lapply(members, function(groups) qr(regressors[groups, , drop = FALSE]))

  function(columns) {
    columns <- sweep(columns, 2L, colMeans(columns))
    spread <- sqrt(colMeans(columns^2))
    columns <- sweep(columns[, spread > 0, drop = FALSE], 2L, spread[spread > 0], "/")
    residuals <- root * means_of(columns)
    for (k in seq_along(members)) {
      groups <- members[[k]]
      residuals[groups, ] <- qr.resid(regressions[[k]], residuals[groups, , drop = FALSE])
    }
    if (ncol(residuals) == 0L) {
      return(residuals)
    }
    # The columns have unit variance, so this chosen limit is far above rounding error.
    directions <- svd(residuals / sqrt(sum(weights)), nv = 0L)
    directions$u[, directions$d > 1e-6, drop = FALSE] / root
  }
}

# Classes of groups with about the same `follow_up`. If it has many values they are its quantiles, at
# most eight and with at least 25 groups in each. These numbers are chosen ones.
follow_up_classes <- function(follow_up, weights) {
  if (length(unique(follow_up)) <= 12L) {
    return(value_ranks(follow_up))
  }
  count <- min(max(sum(weights) %/% 25, 1), 8)
  limits <- weighted_quantiles(follow_up, weights, seq_len(count - 1) / count)
  findInterval(follow_up, limits, left.open = TRUE)
}

# The sandwich variance of the weighted sum of the groups' `scores`. The units are the fit's, unless
# crossed effects make one of all the rows.
group_score_variance <- function(scores, fit, panel, weights) {
  subjects <- fit$subjects
  if (length(subjects$ids) == 1L) {
    return(gram(scores, weights))
  }
  subject <- subjects$of_row[first_rows(panel)]
  sandwich_variance(group_sums(scores, subject, size = length(subjects$ids)), subjects)
}

# The test for adding the groups' means of some `columns` to a working_frailty_model(). Its `ratio` is
# the statistic over its degrees of freedom.
mundlak_test <- function(working, columns) {
  untestable <- list(p.value = NA_real_, ratio = NA_real_)
  means <- if (!is.null(working)) working$group_means(columns)
  if (length(means) == 0L) {
    return(untestable)
  }
  weights <- working$weights
  cross_with <- function(mean) cross(working$cross_information, weights * mean)
  cross_information <- matrix(apply(means, 2L, cross_with), ncol = ncol(means))
  regression <- working$inverse %*% cross_information
  scores <- means * working$residual - as.matrix(product(working$scores, regression))
  score <- cross(scores, weights)
  inverse_variance <- invert_information(working$score_variance(scores))
  explained <- crossprod(cross_information, regression)
  step <- invert_information(gram(means, weights * working$information) - explained) %*% score
  if (anyNA(inverse_variance) || anyNA(step)) {
    return(untestable)
  }
  statistic <- sum(score * (inverse_variance %*% score))
  # The means' coefficients are about `step`, and leaving them out moves the others by this many
  # standard errors.
  bias <- sqrt(statistic * sum(step * (explained %*% step)) / sum(step * score))
  list(
    p.value = pchisq(statistic, ncol(means), lower.tail = FALSE), ratio = statistic / ncol(means),
    harmless = isTRUE(bias <= harmless_bias)
  )
}
