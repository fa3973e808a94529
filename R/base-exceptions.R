# The help page that lists what each model refuses. Its text comes from the validation's table.

#' What each model refuses, and why
#'
#' Every model is tested through every method, on clean and awkward tables, against the ten laws in
#' `vignette("evidence")`. A method either gives a result that obeys them or stops with a classed
#' error. This page gives the reason for each refusal, and for each result that is exempt from a
#' law. The file `validation/laws/exceptions.csv` in the installed package has the same reasons,
#' with the models, calls and tables to which each applies.
#'
#' @eval c("@section Reasons:", paste("*", read.csv("inst/validation/laws/exceptions.csv")$reason))
#' @name longcount-exceptions
NULL
