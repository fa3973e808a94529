# The package's help page, and its imports.

#' @section Models:
#' [corgamma()], [mixpois()], [nbmixed()] and [countgee()] model counts, and [recurrent()] the times
#' of events. `vignette("longcount")` says which suits which data. Each returns a fit with
#' [summary()][summary.longcount], [anova()][anova.longcount], [predict()][predict.longcount] and
#' [plot()][plot.longcount] methods, which also works with [other packages][longcount-partners].
#'
#' @section Conditions:
#' Errors have class `longcount_error`, warnings `longcount_warning` and messages
#' `longcount_message`. Each also has a subclass for its kind:
#'
#' | Subclass | Raised when |
#' |---|---|
#' | `longcount_argument` | an argument is unknown, absent or out of range |
#' | `longcount_data` | a column holds something that it must not, or rows are left out |
#' | `longcount_unsupported` | the model has no such method or quantity |
#' | `longcount_limit` | the work is past a limit, such as those of [longcount_control()] |
#' | `longcount_convergence` | the optimiser stopped short, or the information is singular |
#' | `longcount_infinite` | a coefficient has no finite estimate |
#' | `longcount_misfit` | an estimate is biased, or its error too small: see [check_model()] |
#' | `longcount_comparison` | two fits cannot be tested against each other |
#'
#' @examples
#' fit <- mixpois(count ~ treatment + log(baseline), seizures, id = id, exposure = weeks)
#' rate_ratios(fit)
#' tryCatch(update(fit, id = patient), longcount_error = conditionMessage)
#' @keywords internal
#' @useDynLib longcount, .registration = TRUE
#' @importFrom Rcpp sourceCpp
#' @import stats
"_PACKAGE"
