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
  given <- argument_reader(call, environment(), parent.frame())
  missed <- if (!missing(newdata)) newdata
  plan <- imputation_plan(fit, arms, reference, given, missed, substitute(id))
  grid <- delta_grid(if (!missing(deltas)) deltas, arms, plan$reference)
  sets <- lapply(seq_len(nrow(grid)), function(k) {
    by_arm <- c(grid$delta[[k]], grid$reference_delta[[k]])
    plan_deltas(plan, setNames(by_arm, c(grid$group[[k]], plan$reference)))
  })
  analyses <- run_imputations(fit, plan, sets, imputations, method, list(...))
  contrasts <- lapply(setNames(nm = unique(grid$group)), arm_contrast, plan)
  ratios <- Map(function(own, contrast) {
    pooled <- pool_analyses(own, contrast)
    error <- sqrt(drop(pooled$covariance))
    limits <- exp(pooled$estimate + c(-1, 1) * critical_value(level, pooled$df) * error)
    data.frame(
      estimate = exp(pooled$estimate), conf.low = limits[[1L]], conf.high = limits[[2L]],
      p.value = 2 * pt(-abs(pooled$estimate / error), pooled$df)
    )
  }, analyses, contrasts[grid$group])
  table <- data.frame(grid, do.call(rbind, ratios), row.names = NULL)
  structure(
    table, class = c("longcount_tipping", "data.frame"), boundary = tipping_boundary(table),
    reference = plan$reference, level = level
  )
}

delta_grid <- function(deltas, arms, reference) {
  names <- levels(arms$group)
  if (is.list(deltas)) {
    check_arm_names(names(deltas) %||% "", "deltas", arms)
  } else {
    deltas <- setNames(rep(list(deltas), length(names)), names)
  }
  valid <- function(x) is.numeric(x) && length(x) > 0L && all(is.finite(x) & x >= 0)
  if (!all(vapply(deltas, valid, NA))) {
    abort("argument", "`deltas` must be numbers of at least 0, or a list of them named by arm.")
  }
  own <- function(name) sort(unique(deltas[[name]] %||% 1))
  do.call(rbind, lapply(setdiff(names, reference), function(name) {
    data.frame(group = name, expand.grid(delta = own(name), reference_delta = own(reference)))
  }))
}

# The row that takes the coefficients to an arm's mean log rate ratio.
arm_contrast <- function(level, plan) {
  mean_row <- function(level) {
    x <- fit_design(with_group(plan$analysis, plan$arms, level, TRUE, plan$data))$x
    cross(x, 1 / nrow(x))
  }
  contrast <- mean_row(level) - mean_row(plan$reference)
  t(c(contrast, numeric(length(plan$analysis$coefficients) - length(contrast))))
}

# Crossings are sought along the arm's own deltas or, if it has only one, along the reference's.
tipping_boundary <- function(table) {
  crossings <- lapply(split(table, factor(table$group, unique(table$group))), function(arm) {
    along <- if (length(unique(arm$delta)) > 1L) "delta" else "reference_delta"
    fixed <- setdiff(c("delta", "reference_delta"), along)
    lapply(split(arm, arm[[fixed]]), function(line) {
      limits <- log(line[c("conf.low", "conf.high")])
      at <- unlist(lapply(limits, zero_crossings, x = line[[along]]), use.names = FALSE)
      replace(line[rep(1L, length(at)), c("group", "delta", "reference_delta")], along, list(at))
    })
  })
  do.call(rbind, c(unname(do.call(c, crossings)), make.row.names = FALSE))
}

zero_crossings <- function(x, y) {
  before <- which(diff(y > 0) != 0)
  x[before] - y[before] * diff(x)[before] / diff(y)[before]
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
  local_panels(length(groups))
  for (i in seq_along(groups)) {
    own <- as.data.frame(x)[x$group == groups[[i]], ]
    boundary <- attr(x, "boundary")[attr(x, "boundary")$group == groups[[i]], ]
    labels <- paste("Delta for", c(groups[[i]], attr(x, "reference")))
    names(labels) <- c("delta", "reference_delta")
    varying <- vapply(own[names(labels)], function(delta) length(unique(delta)) > 1L, NA)
    panel <- if (all(varying)) plot_tipping_grid else plot_tipping_curve
    labels <- if (all(varying)) labels else labels[which.max(varying)]
    do.call(panel, c(list(own, boundary, labels), panel_parameters(list(...), i)), quote = TRUE)
  }
  invisible(x)
}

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

plot_tipping_grid <- function(table, boundary, labels, ...) {
  top <- max(table$reference_delta) + 0.15 * diff(range(table$reference_delta))
  style <- open_plot(
    table$delta, c(table$reference_delta, top), ...,
    defaults = list(xlab = labels[[1L]], ylab = labels[[2L]])
  )
  # Below 1, including 1, and above it.
  side <- 2L - (table$conf.high < 1) + (table$conf.low > 1)
  marks <- c(16L, 1L, 17L)
  draw(graphics::points, style, table$delta, table$reference_delta, pch = marks[side])
  for (limit in c("conf.low", "conf.high")) {
    heights <- matrix(log(table[[limit]]), length(unique(table$delta)))
    grid <- lapply(table[c("delta", "reference_delta")], unique)
    for (line in grDevices::contourLines(grid[[1L]], grid[[2L]], heights, levels = 0)) {
      graphics::lines(line$x, line$y, col = group_colours[[2L]], lwd = 2)
    }
  }
  shown <- sort(unique(side))
  keys <- c("Interval below 1", "Interval includes 1", "Interval above 1")
  add_legend("top", keys[shown], pch = marks[shown], horiz = TRUE)
}
