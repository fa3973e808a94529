# tipping_point(), which repeats an imputation over a grid of deltas, and its print.

#' How far dropouts must differ to change a trial's conclusion
#'
#' Repeats [impute_dropouts()] over a grid of deltas, with the same random numbers at each point,
#' and finds where the interval for an arm's rate ratio comes to include or exclude 1, or a
#' non-inferiority `margin`.
#'
#' @inheritParams impute_dropouts
#' @param deltas A numeric vector of what multiplies the dropouts' rate, to be tried in every arm;
#'   or a list of such vectors named by arm, where an arm that is not named has 1. Each other arm is
#'   set against the reference over both their grids, while any third arm has 1.
#' @param ... For `tipping_point()`, as for [impute_dropouts()]. For `plot()`, graphical parameters.
#' @param level One number: the confidence level.
#' @param margin One number: the rate ratio under the null, as in [power_rate_test()]. The p-values
#'   are two-sided tests of it, and the boundary is where a limit crosses it.
#' @param x The result.
#'
#' @details The rate ratio is the exponential of the arm's coefficient. If the arm is in an
#'   interaction, the log ratio is averaged over the rows of the completed data.
#'
#' @return A data frame of class `longcount_tipping`, with the `group`, its `delta`, the
#'   `reference_delta`, and the rate ratio's `estimate`, `conf.low`, `conf.high` and `p.value`. Its
#'   attribute `boundary` is a data frame of the deltas at which a limit crosses the margin, by
#'   linear interpolation of its logarithm. It has no rows if the conclusion is the same over the
#'   grid.
#' @examples
#' trial <- transform(seizures, count = ifelse(id %% 3 == 0 & period > 2, NA, count))
#' fit <- mixpois(count ~ treatment + log(baseline), trial, id = id)
#' set.seed(1)
#' tipping <- tipping_point(
#'   fit, treatment, "placebo", deltas = list(progabide = c(0.25, 0.5, 1, 2)), imputations = 20
#' )
#' tipping
#' plot(tipping)
#' @export
tipping_point <- function(fit, arm, reference, ..., deltas, planned, newdata,
                          strategy = c("mar", "jump", "copy"), imputations = 100,
                          method = c("rubin", "bootstrap"), level = 0.95, id = NULL, data = NULL,
                          margin = 1) {
  fit <- with_more_data(fit_argument(fit), data)
  method <- choose_option(method)
  check_level(level)
  check_number(margin, 0, open = TRUE)
  arms <- fitted_groups(fit, substitute(arm), "arm", parent.frame())
  if (arms$variable %in% all.vars(fit$parts$zero$terms)) {
    abort("unsupported", "The arm is in the zero part, so no coefficient is its rate ratio.")
  }
  call <- written_call("tipping_point")
  read_argument <- argument_reader(call, environment(), parent.frame())
  missed_visits <- if (!missing(newdata)) newdata
  plan <- imputation_plan(fit, arms, reference, read_argument, missed_visits, substitute(id))
  grid <- delta_grid(if (!missing(deltas)) deltas, arms, plan$reference)
  delta_sets <- lapply(seq_len(nrow(grid)), function(k) {
    by_arm <- c(grid$delta[[k]], grid$reference_delta[[k]])
    names(by_arm) <- c(grid$group[[k]], plan$reference)
    plan_deltas(plan, by_arm)
  })
  analyses <- run_imputations(fit, plan, delta_sets, imputations, method, list(...))

  compared_arms <- unique(grid$group)
  contrasts <- lapply(compared_arms, arm_contrast, plan)
  names(contrasts) <- compared_arms
  ratios <- Map(pooled_rate_ratio, analyses, contrasts[grid$group], level, margin)
  table <- data.frame(grid, do.call(rbind, ratios), row.names = NULL)
  structure(
    table, class = c("longcount_tipping", "data.frame"), boundary = tipping_boundary(table, margin),
    reference = plan$reference, level = level, margin = margin
  )
}

# A data frame of the points to try, from the user's `deltas`. For each `group` other than the
# reference arm, it has every pair of that arm's `delta` and the `reference_delta`, in rising order.
delta_grid <- function(deltas, arms, reference) {
  arm_names <- levels(arms$group)
  if (is.list(deltas)) {
    check_arm_names(names(deltas) %||% "", "deltas", arms)
  } else {
    deltas <- rep(list(deltas), length(arm_names))
    names(deltas) <- arm_names
  }
  is_valid <- function(x) is.numeric(x) && length(x) > 0L && all(is.finite(x) & x >= 0)
  if (!all(vapply(deltas, is_valid, NA))) {
    abort("argument", "`deltas` must be numbers of at least 0, or a list of them named by arm.")
  }
  deltas_of <- function(arm) sort(unique(deltas[[arm]] %||% 1))
  by_arm <- lapply(setdiff(arm_names, reference), function(arm) {
    pairs <- expand.grid(delta = deltas_of(arm), reference_delta = deltas_of(reference))
    data.frame(group = arm, pairs)
  })
  do.call(rbind, by_arm)
}

# The one-row matrix that takes the coefficients to the log rate ratio of an `arm` against the
# reference, averaged over the completed rows. It is the difference between the model matrix's
# column means with everyone in that arm and with everyone in the reference arm.
arm_contrast <- function(arm, plan) {
  column_means_in <- function(level) {
    all_in_arm <- with_group(plan$analysis, plan$arms, level, TRUE, plan$data)
    x <- fit_design(all_in_arm)$x
    cross(x, 1 / nrow(x))
  }
  contrast <- column_means_in(arm) - column_means_in(plan$reference)
  # The coefficients of any other parts follow those of the mean, and have no role.
  other_count <- length(plan$analysis$coefficients) - length(contrast)
  t(c(contrast, numeric(other_count)))
}

# A one-row data frame with the pooled rate ratio, its interval and its p-value. `analyses` is one
# element of what run_imputations() returns, and `contrast` is from arm_contrast().
pooled_rate_ratio <- function(analyses, contrast, level, margin) {
  pooled <- pool_analyses(analyses, contrast)
  log_ratio <- pooled$estimate
  error <- sqrt(drop(pooled$covariance))
  half_width <- critical_value(level, pooled$df) * error
  data.frame(
    estimate = exp(log_ratio),
    conf.low = exp(log_ratio - half_width),
    conf.high = exp(log_ratio + half_width),
    p.value = 2 * pt(-abs(log_ratio - log(margin)) / error, pooled$df)
  )
}

# A data frame of the deltas at which a confidence limit in the `table` crosses the `margin`. The
# search runs along each arm's deltas with the reference's fixed or, if that finds none, the
# other way.
tipping_boundary <- function(table, margin) {
  search <- function(arm, along, fixed) {
    grid_lines <- unname(split(arm, arm[[fixed]]))
    do.call(rbind, lapply(grid_lines, line_crossings, along, margin))
  }
  by_arm <- lapply(unique(table$group), function(group) {
    arm <- table[table$group == group, ]
    crossings <- search(arm, along = "delta", fixed = "reference_delta")
    if (nrow(crossings) > 0L) crossings else search(arm, along = "reference_delta", fixed = "delta")
  })
  do.call(rbind, c(by_arm, make.row.names = FALSE))
}

# The crossings on one `line` of the grid: some rows in which only the column `along` varies.
line_crossings <- function(line, along, margin) {
  deltas <- c(
    zero_crossings(line[[along]], log(line$conf.low / margin)),
    zero_crossings(line[[along]], log(line$conf.high / margin))
  )
  crossings <- line[rep(1L, length(deltas)), c("group", "delta", "reference_delta")]
  crossings[[along]] <- deltas
  crossings
}

# The values of `x` at which `y` changes sign, by linear interpolation.
zero_crossings <- function(x, y) {
  before <- which(diff(y > 0) != 0)
  after <- before + 1L
  x[before] - y[before] * (x[after] - x[before]) / (y[after] - y[before])
}

#' @rdname tipping_point
#' @export
print.longcount_tipping <- function(x, ..., digits = 3L) {
  boundary <- attr(x, "boundary")
  if (is.null(boundary)) {
    return(NextMethod())
  }
  cat("Rate ratios against ", attr(x, "reference"), ", by the dropouts' deltas\n", sep = "")
  margin <- tipping_margin(x)
  if (margin != 1) {
    cat("The p-values are two-sided, against a ratio of ", format(margin), ".\n", sep = "")
  }
  print_head(x, digits)
  if (nrow(boundary) == 0L) {
    cat("\nThe conclusion is the same over the whole grid.\n")
  } else {
    percent <- format(100 * attr(x, "level"))
    cat("\nThe ", percent, "% interval reaches ", format(margin), " at:\n", sep = "")
    print(boundary, digits = digits, row.names = FALSE)
  }
  invisible(x)
}

# A result that was saved before there was a choice has the margin 1.
tipping_margin <- function(x) attr(x, "margin") %||% 1
