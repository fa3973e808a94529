# Pieces of an engine that the models of counts have in common (see fit-interfaces.R).

#' The report of a model of counts
#'
#' @param plots `function(fit)`: the model's panels, which follow those of every model of counts.
#' @param title,notes,family,summary_fields,optional_plots,unit_noun As for `new_report()`.
#' @return A list from `new_report()`.
#' @noRd
count_report <- function(title, notes, plots, family, summary_fields = nothing,
                         optional_plots = nothing, unit_noun = "subject") {
  all_plots <- function(fit) {
    common_plots <- list(residuals = plot_residuals, counts = plot_counts)
    c(common_plots, plots(fit))
  }
  on_request <- function(fit) {
    c(list(fitted = plot_fitted, profiles = plot_profiles), optional_plots(fit))
  }
  new_report(
    title = title, notes = notes, summary_fields = summary_fields, plots = all_plots,
    optional_plots = on_request, family = family, unit_noun = unit_noun
  )
}

# The prediction of a model whose population mean is exp(x'beta), times the exposure. The arguments
# are as for new_prediction().
log_linear_prediction <- function(rows, effect) {
  new_prediction(
    rows = rows, effect = effect, reparameterise = identity, new_response = "response",
    quantities = list(), proportional = TRUE, mean_has_parameters = FALSE,
    is_certain_zero = never_certain, extra_columns = nothing
  )
}

# The `outcome` of every model of counts, so that their likelihoods can be compared.
count_outcome <- function(fit) "counts"

# The `simulate_design` of a model that has a whole distribution for its counts.
simulate_count_design <- function(fit, design) {
  counts <- engine(fit)$counts$simulate(fit, design)
  with_fields(design, list(y = as.double(counts)))
}

# The `subject_sampler` of a model whose counts are Poisson, given the subject's effects.
poisson_sampler <- function(fit, design) {
  rows <- engine(fit)$prediction$rows(fit, NULL, "response", "subject")
  mean <- exp(log_prediction(fit, rows, "subject"))
  function() draw_counts(mean, design$panel)
}
