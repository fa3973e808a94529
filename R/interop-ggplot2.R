# autoplot(), which gives each figure of base-figure.R as a ggplot. The methods are registered when
# ggplot2 is loaded.

#' Figures as ggplot objects
#'
#' Whatever has a `plot()` method also has one for `ggplot2::autoplot()`. It draws the same values,
#' and returns a ggplot that you can restyle with themes, scales and titles, or save with
#' `ggsave()`. The plot's `data` is the table from which it is drawn. Groups are mapped to `colour`,
#' `fill`, `linetype` and `shape`.
#'
#' @param object A fit, or a result of [marginal_rates()], [while_alive_rate()], [tipping_point()],
#'   [mean_cumulative()], [empirical_rate()] or [correlogram()], or a curve from
#'   [predict()][predict.recurrent].
#' @param which One string: a panel of [plot()][plot.longcount]. The default is the first.
#' @param id,effect,time,data,quantity,at_risk,bins As for the object's `plot()` method.
#' @param ... Unused. Restyle the result by adding to it.
#' @return A ggplot.
#' @examplesIf requireNamespace("ggplot2", quietly = TRUE)
#' library(ggplot2)
#' means <- mean_cumulative(Surv(time, event) ~ treatment, attacks, id = id)
#' autoplot(means) + theme_classic() + labs(x = "Days from entry")
#' @name longcount-autoplot
NULL

# nolint start: object_name_linter.

#' @rdname longcount-autoplot
#' @exportS3Method ggplot2::autoplot
autoplot.longcount <- function(object, which = NULL, ..., id = NULL, effect = NULL, time = NULL,
                               data = NULL) {
  check_dots(...)
  object <- with_more_data(upgrade_fit(object), data)
  which <- which %||% names(engine(object)$report$plots(object))[[1L]]
  if (length(which) != 1L) {
    abort(
      "argument", "A ggplot holds one panel. For several, use ",
      "`lapply(panels, function(panel) autoplot(fit, panel))`."
    )
  }
  time <- profile_time(object, substitute(time), parent.frame())
  as_ggplot(fit_figures(object, which, list(id = id, effect = effect, time = time)))
}

#' @rdname longcount-autoplot
#' @exportS3Method ggplot2::autoplot
autoplot.longcount_rates <- function(object, quantity = NULL, ...) {
  check_dots(...)
  as_ggplot(list(rate_figure(object, quantity)))
}

#' @rdname longcount-autoplot
#' @exportS3Method ggplot2::autoplot
autoplot.longcount_tipping <- function(object, ...) {
  check_dots(...)
  as_ggplot(tipping_figures(object))
}

#' @rdname longcount-autoplot
#' @exportS3Method ggplot2::autoplot
autoplot.mean_cumulative <- function(object, ..., at_risk = TRUE) {
  check_dots(...)
  as_ggplot(list(mean_figure(object, at_risk)))
}

#' @rdname longcount-autoplot
#' @exportS3Method ggplot2::autoplot
autoplot.longcount_survival <- function(object, ...) {
  check_dots(...)
  as_ggplot(list(survival_figure(object)))
}

#' @rdname longcount-autoplot
#' @exportS3Method ggplot2::autoplot
autoplot.empirical_rate <- function(object, ..., bins = 15L) {
  check_dots(...)
  as_ggplot(empirical_rate_figures(object, bins))
}

#' @rdname longcount-autoplot
#' @exportS3Method ggplot2::autoplot
autoplot.longcount_correlogram <- function(object, ...) {
  check_dots(...)
  as_ggplot(list(correlogram_figure(object)))
}

# nolint end
