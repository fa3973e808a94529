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
#' @return `NULL` if a mean is not finite. Otherwise a list. For each group it has the `weights`,
#'   the `residual` score and the `information` for a constant, the `scores` for the coefficients,
#'   and their `cross_information` with a constant. It has the coefficients' `inverse` information
#'   too, `group_means()` from `adjusted_means()`, and a function for the `score_variance()`.
#' @noRd
working_frailty_model <- function(fit, rows, grouping) {
  panel <- grouping$panel
  weights <- row_weights(fit)[first_rows(panel)]
  # From here on the rows are in the panel's order.
  y <- in_order(rows$y, panel$order)
  mu <- in_order(rows$mean(), panel$order)
  if (!all(is.finite(mu))) {
    return(NULL)
  }
  sums <- function(x) ordered_sums(x, seq_along(y), panel$edges)
  by_row <- function(x) rep.int(x, panel_sizes(panel))
  observed <- sums(y)
  mu <- mu * sum(weights * observed) / sum(weights * sums(mu))
  expected <- sums(mu)
  xi <- max(sum(weights * ((observed - expected)^2 - observed)) / sum(weights * expected^2), 0)
  shrinkage <- 1 / (1 + xi * expected)
  frailty <- (1 + xi * observed) * shrinkage

  threads <- fit_threads(fit)
  length <- in_order(rows$length, panel$order)
  moments <- centred_moments(
    rows$x, panel, cbind(mu, y - mu * by_row(frailty), length), by_row(weights) * mu, threads
  )
  expected_x <- moments$sums[[1L]]
  squares <- moments$gram
  information <- squares - gram(expected_x, weights * xi * shrinkage, threads)
  # On this scale a column's information is at most one, and 1e-9 is a chosen limit for none.
  scale <- 1 / sqrt(ifelse(diag(squares) > 0, diag(squares), 1))
  root <- pivoted_root(information * tcrossprod(scale), 1e-9)
  inverse <- 0 * information
  inverse[root$kept, root$kept] <- chol2inv(root$root) * tcrossprod(scale[root$kept])

  between_squares <- diag(gram(expected_x, weights / pmax(expected, .Machine$double.xmin)))
  is_between <- between_squares > (1 - 1e-9) * diag(squares) & !is_sparse_column(expected_x)
  time <- pmax(sums(length), .Machine$double.xmin)
  means <- scale_rows(moments$sums[[3L]], 1 / time)
  spread <- 1 / (scale * sqrt(sum(weights * observed)))
  list(
    weights = weights, residual = (observed - expected) * shrinkage,
    information = expected * shrinkage,
    scores = moments$sums[[2L]], cross_information = scale_rows(expected_x, shrinkage),
    inverse = inverse,
    group_means = adjusted_means(means, spread, is_between, time, grouping$follow_up(), weights),
    score_variance = function(scores) group_score_variance(scores, fit, panel, weights)
  )
}

# The list from cpp_grouped_moments() for a model matrix with a constant among its columns. The
# other dense ones are centred, so that their cross-products keep their digits. Both weights are in
# the panel's order.
centred_moments <- function(x, panel, weights, gram_weights, threads) {
  is_constant <- attr(x, "assign") == 0L
  if (!any(is_constant)) {
    x <- with_constant(list(x = x))$x
    is_constant <- c(is_constant, TRUE)
  }
  centres <- replace(cross(x, 1) / nrow(x), is_constant, 0)[dense_places(x)]
  cpp_grouped_moments(x, t(centres), panel, weights, gram_weights, threads)
}

#' Make a function that gives the groups' means of some columns, less what follow-up explains
#'
#' Under dropout, the mean of a function of time, or of its product with the arm, depends on how
#' long a group was followed, and so on its counts. So among groups with about the same follow-up,
#' the means are regressed on their total time and on the covariates that are constant in a group.
#'
#' @param means A matrix of each group's mean (row) of each column.
#' @param spread,is_between Vectors: each column's standard deviation over the rows, and whether it
#'   is constant in the groups.
#' @param time,follow_up,weights Double vectors, with an element for each group.
#' @return A function of some columns' positions. It gives a matrix with a row for each group, whose
#'   orthonormal columns span the residuals. It has no column if nothing is left.
#' @noRd
adjusted_means <- function(means, spread, is_between, time, follow_up, weights) {
  between <- ordinary_columns(means, which(is_between))
  root <- sqrt(weights)
  regressors <- root * cbind(between, between * (time / max(time)))
  members <- split(seq_along(time), follow_up_classes(follow_up, weights))
  regressions <- lapply(members, function(groups) qr(regressors[groups, , drop = FALSE]))

  function(columns) {
    residuals <- root * sweep(ordinary_columns(means, columns), 2L, spread[columns], "/")
    for (k in seq_along(members)) {
      groups <- members[[k]]
      residuals[groups, ] <- qr.resid(regressions[[k]], residuals[groups, , drop = FALSE])
    }
    # The columns have unit variance, so this chosen limit is far above rounding error.
    directions <- svd(residuals / sqrt(sum(weights)), nv = 0L)
    directions$u[, directions$d > 1e-6, drop = FALSE] / root
  }
}

# Classes of groups with about the same `follow_up`. If it has many values they are its quantiles,
# at most eight and with at least 25 groups in each. These numbers are chosen ones.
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

# The test for adding the groups' means of the `columns` at some positions to a
# working_frailty_model(). Its `ratio` is the statistic over its degrees of freedom.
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
