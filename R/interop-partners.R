#' Use a fit with other packages
#'
#' None of these packages is needed to install longcount. Each uses the fit's default covariance,
#' and gives the fit's own numbers or an error.
#'
#' * **emmeans**: means are on the log scale, with random effects at zero. With `exposure` they are
#'   rates; an `offset()` term is treated as for [glm()]. `correction` and `cluster` are passed to
#'   [vcov()][vcov.longcount], or to a `vcov.` function. With a zero part the means are overall
#'   ones, unless `part` names one linear predictor.
#' * **marginaleffects**: predictions are population means for the rows that were fitted, and their
#'   errors allow for the variance parameters. For [recurrent()] they are relative rates. `level` or
#'   `re.form` is passed on, and `vcov` may be `"robust"`, `"HC0"` to `"HC3"`, or a formula of
#'   clusters. Version 1.0.0 of marginaleffects needs R 4.4 or later, for any model.
#' * **parameters** and **modelsummary**: tables call the coefficients (log) rate ratios, and take
#'   `vcov` in the same forms, or as a matrix. `correction` is passed on. Errors by cluster have no
#'   factor for degrees of freedom.
#' * **performance**: `r2()` is the squared correlation of the counts with their population means.
#'   `model_performance()` adds the likelihood and the root mean squared error. Its checks of
#'   dispersion and zeros are refused in favour of [check_model()].
#' * **ggeffects**: `predict_response()` gives population means, or a subject's with
#'   `type = "random"`. An exposure is held at its mean unless `condition` sets it.
#' * **sandwich**: `estfun()` has a row for each subject, so `sandwich()` is already clustered by
#'   subject. The rows are in the data's order if each subject has one, and otherwise in order of
#'   id; a `cluster` for `vcovCL()` then needs one value for each subject, and
#'   `vcov(fit, cluster = )` is simpler. With frequency `weights` use only the latter, because
#'   `vcovCL()` cannot know that a row stands for several subjects. `vcovHC()` gives the corrections
#'   `"none"`, `"df"`, `"kc"` and `"md"` as HC0 to HC3, and `vcovBS()` resamples whole subjects or
#'   clusters. `vcovHAC()` and **clubSandwich** are refused.
#' * **lmtest**, **car** and **multcomp**: their Wald tests work through `coef()` and `vcov()`.
#'   They do not warn when a robust test has too many coefficients to keep its size, and `lrtest()`
#'   does not know about boundaries; [anova()][anova.longcount] does both. `mcp()` fails for a fit
#'   with `by_event`, so write that contrast matrix out.
#' * **mice**: through [tidy()][tidy.longcount] and `glance()`.
#' * **DHARMa**: `simulateResiduals()` works for the count models, and warns that it does not know
#'   the class. Its default from version 0.5 holds each subject's effects at their estimates, which
#'   makes the counts look underdispersed if subjects have few rows;
#'   `simulateREs = "unconditional"` draws new ones. DHARMa does not install beside the version of
#'   mgcv that R 4.2 has, so there the tests make the calls that it would make, and skip DHARMa
#'   itself.
#'
#' @return This page describes methods for other packages' generics, which return what those do.
#' @examples
#' fit <- countgee(count ~ treatment + log(baseline), seizures, id, correlation = "exchangeable")
#' if (requireNamespace("emmeans", quietly = TRUE)) {
#'   emmeans::emmeans(fit, ~treatment, type = "response")
#' }
#' @name longcount-partners
NULL
