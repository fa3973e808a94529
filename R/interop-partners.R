#' Use a fit with other packages
#'
#' None of these packages is needed to install longcount. Each uses the fit's default covariance
#' unless you choose another, and gives the fit's own numbers or an error. The tests make each call
#' in this table for every model. [longcount-exceptions] says why some are refused.
#'
#' | Package | Calls | Models |
#' |---|---|---|
#' | emmeans | `emmeans()`, `emtrends()`, `ref_grid()` | All but the conditional model |
#' | marginaleffects | `predictions()`, `avg_comparisons()` | All but the conditional model |
#' | marginaleffects | `slopes()` | All but the conditional model |
#' | marginaleffects | `hypotheses()` | All |
#' | ggeffects | `predict_response()` | All but the conditional model |
#' | gtsummary | `tbl_regression()` | All |
#' | modelsummary | `modelsummary()` | All |
#' | parameters | `model_parameters()`, `standard_error()`, `ci()`, `p_value()` | All |
#' | insight | `get_parameters()`, `get_varcov()`, `model_info()` | All |
#' | insight | `get_predicted()` | All but the conditional model |
#' | performance | `model_performance()` | All |
#' | performance | `r2()` | Counts |
#' | performance | `check_overdispersion()`, `check_zeroinflation()` | None |
#' | DHARMa | `simulateResiduals()`, `getRefit()` | Counts |
#' | sandwich | `sandwich()`, `vcovHC()`, `vcovCL()`, `vcovBS()` | All but crossed effects |
#' | sandwich | `vcovHAC()` | None |
#' | clubSandwich | `vcovCR()` | None |
#' | lmtest | `coeftest()`, `coefci()`, `waldtest()` | All |
#' | lmtest | `lrtest()` | Those with a likelihood |
#' | car | `Anova()`, `linearHypothesis()` | All |
#' | multcomp | `glht()` | All |
#' | multcomp | `mcp()` | All but those with an effect for each event or period |
#' | mice | `pool()` | All |
#'
#' @section Choosing the errors:
#' Where a partner takes `vcov` or `vcov.`, it may be `"robust"`, `"HC0"` to `"HC3"`, a formula of
#' clusters, a matrix, or a function of the fit. `correction` and `cluster` are passed on to
#' [vcov()][vcov.longcount]. Errors by cluster have no factor for degrees of freedom.
#'
#' A matrix must cover every parameter that the result depends on, or it is refused. The overall
#' mean of a model with a zero part depends on that part, and a mixed model's population mean on its
#' variances. `vcov(fit, full = TRUE)` has them all.
#'
#' @section Models with several parts:
#' A model may have a part for zeros, dispersion or death beside that of the mean. The tables of
#' gtsummary, parameters, modelsummary and [tidy()][tidy.longcount] show every part, and `component`
#' chooses one: `"conditional"`, `"zero_inflated"`, `"dispersion"` or `"death"`. A zero part's
#' ratios are odds ratios, and death's are hazard ratios. `waldtest()` tests whatever the smaller
#' model lacks in any part. car, multcomp, sandwich and `coeftest()` work with the mean's
#' coefficients. So does gtsummary's `add_global_p()`, which would repeat the mean's p-value in
#' every part: use it with `component = "conditional"`.
#'
#' @section Means and predictions:
#' **emmeans** gives means on the log scale, with random effects at zero. With `exposure` they are
#' rates, and an offset is treated as for [glm()]. With a zero part they are overall means, unless
#' `part` or `component` names one linear predictor. `mode` is as for pscl's models. A hurdle's mean
#' is not proportional to time, so give any `offset` in the call that takes the fit, and not in a
#' later call on its grid.
#'
#' **marginaleffects** gives population means, whose errors allow for the variance parameters.
#' `level` or `re.form` is passed on. For counts between visits, use `type = "rate"`. Version 1.0.0
#' of marginaleffects needs R 4.4 or later, for any model. Its bootstrap resamples rows and not
#' subjects, so use [bootstrap_fit()].
#'
#' **ggeffects** gives population means, or a subject's with `type = "random"`. With a zero part its
#' default is the count part's mean, and `type = "zero_inflated"` gives the overall one. An exposure
#' is held at its mean unless `condition` sets it. For counts between visits it gives rates.
#' `margin = "marginalmeans"` gives the means of emmeans.
#'
#' For [recurrent()], all three give relative rates. With `by_event`, their grids have a factor
#' `event_number`, and with `varying` a `time_period`.
#'
#' @section Sandwiches and tests:
#' `estfun()` has a row for each subject, so `sandwich()` is already clustered by subject. The rows
#' are in the data's order if each subject has one, and otherwise in order of id. A `cluster` for
#' `vcovCL()` then needs one value for each subject, so `vcov(fit, cluster = )` is simpler.
#' `vcovHC()` gives the corrections `"none"`, `"df"`, `"kc"` and `"md"` as HC0 to HC3, and
#' `vcovBS()` resamples whole subjects or clusters.
#'
#' lmtest, car and multcomp do not warn when a robust test has too many coefficients to keep its
#' size, and `lrtest()` does not know about boundaries. [anova()][anova.longcount] does both. For a
#' fit with `by_event`, give `glht()` a matrix of contrasts in place of `mcp()`.
#'
#' @section Checks:
#' `r2()` is the squared correlation of the counts with their population means. In place of
#' performance's checks of dispersion and zeros, use [check_model()].
#'
#' DHARMa warns that it does not know the class, and is refused a fit with `weights`. From version
#' 0.5 it holds each subject's effects at their estimates by default, which makes the counts look
#' underdispersed if subjects have few rows. `simulateREs = "unconditional"` draws new ones.
#'
#' @return This page describes methods for other packages' generics, which return what those do.
#' @examples
#' fit <- countgee(count ~ treatment + log(baseline), seizures, id, correlation = "exchangeable")
#' if (requireNamespace("emmeans", quietly = TRUE)) {
#'   emmeans::emmeans(fit, ~treatment, type = "response")
#' }
#' @name longcount-partners
NULL
