count_models <- c("mixpois", "corgamma", "nbmixed", "countgee")

# The parts of an engine that a count model need not change.
count_engine <- function(...) {
  defaults <- list(
    design = function(fit) count_design(fit$model, fit$terms, fit$contrasts),
    rows = prediction_rows, primitive = identity, notes = function(fit) character(),
    checks = list(residuals = plot_residuals, counts = plot_counts),
    implied = function(fit, terms) rep(NA_real_, length(terms)),
    parametric = function(fit, design) {
      replace(design, "y", list(as.double(engine(fit)$simulate(fit, design))))
    }
  )
  utils::modifyList(defaults, list(...))
}
