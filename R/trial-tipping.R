# tipping_point(), which repeats an imputation over a grid of deltas, and its print and its plot.

#' How far dropouts must differ to change a trial's conclusion
#'
#' Repeats [impute_dropouts()] over a grid of deltas, with the same random numbers at each point,
#' and finds where the interval for an arm's rate ratio comes to include or exclude 1.
#'
#' @inheritParams impute_dropouts
#' @param deltas A numeric vector of what multiplies the dropouts' rate, to be tried in every arm;
#'   or a list of such vectors named by arm, where an arm that is not named has 1. Each other arm is
#'   set against the reference over both their grids, while any third arm has 1.
#' @param ... For `tipping_point()`, as for [impute_dropouts()]. For `plot()`, graphical parameters.
#' @param level One number: the confidence level.
#' @param x The result.
#'
#' @details The rate ratio is the exponential of the arm's coefficient. If the arm is in an
#'   interaction, the log ratio is averaged over the rows of the completed data.
#'
#' @return A data frame of class `longcount_tipping`, with the `group`, its `delta`, the
#'   `reference_delta`, and the rate ratio's `estimate`, `conf.low`, `conf.high` and `p.value`. Its
#'   attribute `boundary` is a data frame of the deltas at which a limit crosses 1, by linear
#'   interpolation of its logarithm. It has no rows if the conclusion is the same over the grid.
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
                          method = c("rubin", "bootstrap"), level = 0.95, id = NULL, data = NULL) {
  fit <- with_more_data(fit_argument(fit), data)
  method <- choose_option(method)
  check_level(level)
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
  ratios <- Map(pooled_rate_ratio, analyses, contrasts[grid$group], level)
  table <- data.frame(grid, do.call(rbind, ratios), row.names = NULL)
  structure(
    table, class = c("longcount_tipping", "data.frame"), boundary = tipping_boundary(table),
    reference = plan$reference, level = level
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
pooled_rate_ratio <- function(analyses, contrast, level) {
  pooled <- pool_analyses(analyses, contrast)
  log_ratio <- pooled$estimate
  error <- sqrt(drop(pooled$covariance))
  margin <- critical_value(level, pooled$df) * error
  data.frame(
    estimate = exp(log_ratio),
    conf.low = exp(log_ratio - margin),
    conf.high = exp(log_ratio + margin),
    p.value = 2 * pt(-abs(log_ratio / error), pooled$df)
  )
}

# A data frame of the deltas at which a confidence limit in the `table` crosses 1. The search runs
# along each arm's deltas with the reference's fixed or, if the arm has only one, the other way.
tipping_boundary <- function(table) {
  crossings <- list()
  for (group in unique(table$group)) {
    arm <- table[table$group == group, ]
    along <- if (length(unique(arm$delta)) > 1L) "delta" else "reference_delta"
    fixed <- setdiff(c("delta", "reference_delta"), along)
    grid_lines <- unname(split(arm, arm[[fixed]]))
    crossings <- c(crossings, lapply(grid_lines, line_crossings, along))
  }
  do.call(rbind, c(crossings, make.row.names = FALSE))
}

# The crossings on one `line` of the grid: some rows in which only the column `along` varies.
line_crossings <- function(line, along) {
  deltas <- c(
    zero_crossings(line[[along]], log(line$conf.low)),
    zero_crossings(line[[along]], log(line$conf.high))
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
  print_head(x, digits)
  if (nrow(boundary) == 0L) {
    cat("\nThe conclusion is the same over the whole grid.\n")
  } else {
    cat("\nThe ", format(100 * attr(x, "level")), "% interval reaches 1 at:\n", sep = "")
    print(boundary, digits = digits, row.names = FALSE)
  }
  invisible(x)
}

#' @rdname tipping_point
#' @export
plot.longcount_tipping <- function(x, ...) {
  groups <- unique(x$group)
  all_boundaries <- attr(x, "boundary")
  local_panels(length(groups))
  for (i in seq_along(groups)) {
    table <- as.data.frame(x)[x$group == groups[[i]], ]
    boundary <- all_boundaries[all_boundaries$group == groups[[i]], ]
    labels <- paste("Delta for", c(groups[[i]], attr(x, "reference")))
    names(labels) <- c("delta", "reference_delta")
    arm_varies <- length(unique(table$delta)) > 1L
    reference_varies <- length(unique(table$reference_delta)) > 1L
    if (arm_varies && reference_varies) {
      panel <- plot_tipping_grid
      arguments <- list(table, labels)
    } else {
      along <- if (reference_varies) "reference_delta" else "delta"
      panel <- plot_tipping_curve
      arguments <- list(table, boundary, labels[along])
    }
    do.call(panel, c(arguments, panel_parameters(list(...), i)), quote = TRUE)
  }
  invisible(x)
}

# Plots one arm's rate ratio and its interval against the one delta that varies. `label` is the
# title of that axis, and is named for that delta's column.
plot_tipping_curve <- function(table, boundary, label, ...) {
  delta <- table[[names(label)]]
  style <- open_plot(
    delta, c(table$conf.low, table$conf.high, 1), ...,
    defaults = list(xlab = unname(label), ylab = "Rate ratio and its interval")
  )
  add_band(delta, table$conf.low, table$conf.high)
  draw(graphics::lines, style, delta, table$estimate, type = "o", pch = 16L, lwd = 2)
  graphics::abline(h = 1, v = boundary[[names(label)]], lty = 3L)
}

# Plots the grid of two deltas, with a symbol for the conclusion at each point, and a contour where
# either confidence limit is 1. `labels` are the titles of the two axes.
plot_tipping_grid <- function(table, labels, ...) {
  # Leave room for the legend above the grid.
  top <- max(table$reference_delta) + 0.15 * diff(range(table$reference_delta))
  style <- open_plot(
    table$delta, c(table$reference_delta, top), ...,
    defaults = list(xlab = labels[[1L]], ylab = labels[[2L]])
  )
  conclusions <- c("Interval below 1", "Interval includes 1", "Interval above 1")
  symbols <- c(16L, 1L, 17L)
  conclusion <- ifelse(table$conf.high < 1, 1L, ifelse(table$conf.low > 1, 3L, 2L))
  draw(graphics::points, style, table$delta, table$reference_delta, pch = symbols[conclusion])

  deltas <- unique(table$delta)
  reference_deltas <- unique(table$reference_delta)
  for (limit in c("conf.low", "conf.high")) {
    log_limits <- matrix(log(table[[limit]]), nrow = length(deltas))
    for (line in grDevices::contourLines(deltas, reference_deltas, log_limits, levels = 0)) {
      graphics::lines(line$x, line$y, col = group_colours[[2L]], lwd = 2)
    }
  }
  shown <- sort(unique(conclusion))
  add_legend("top", conclusions[shown], pch = symbols[shown], horiz = TRUE)
}
