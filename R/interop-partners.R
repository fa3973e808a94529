#' Use a fit with other packages
#'
#' None of these packages is needed to install longcount. Each uses the fit's default covariance.
#'
#' * **emmeans**: means are on the log scale, with random effects at zero. With `exposure` they are
#'   rates; an `offset()` term is treated as for [glm()]. `correction` is passed on.
#' * **marginaleffects**: predictions are population means, and their errors allow for the variance
#'   parameters. For [recurrent()] they are relative rates. `level` is passed on.
#' * **sandwich**: `estfun()` has a row for each subject, in order of id, so `sandwich()` is already
#'   clustered. A `cluster` for `vcovCL()` needs one value for each subject.
#' * **lmtest**, **car** and **multcomp**: their Wald tests work through `coef()` and `vcov()`.
#'   `lrtest()` does not know about boundaries; [anova()][anova.longcount] does.
#' * **mice** and **modelsummary**: through [tidy()][tidy.longcount] and `glance()`.
#' * **DHARMa**: `simulateResiduals()` works for the count models, with new random effects in each
#'   simulation. It warns that it does not know the class.
#'
#' @return This page describes methods for other packages' generics, which return what those do.
#' @examples
#' fit <- countgee(count ~ treatment + log(baseline), seizures, id, correlation = "exchangeable")
#' if (requireNamespace("emmeans", quietly = TRUE)) {
#'   emmeans::emmeans(fit, ~treatment, type = "response")
#' }
#' @name longcount-partners
NULL
