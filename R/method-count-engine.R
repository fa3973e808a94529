# What the engines of the models of counts share.

# new_engine(), with the defaults for counts. `plots(fit)` gives the model's own panels.
count_engine <- function(..., plots, rows = prediction_rows, pearson = TRUE,
                         parametric = simulate_count_design, subject_sampler = poisson_sampler) {
  new_engine(
    ..., rows = rows, pearson = pearson, parametric = parametric, outcome = function(fit) "counts",
    subject_sampler = subject_sampler,
    plots = function(fit) c(list(residuals = plot_residuals, counts = plot_counts), plots(fit))
  )
}

simulate_count_design <- function(fit, design) {
  with_fields(design, list(y = as.double(engine(fit)$simulate(fit, design))))
}

poisson_sampler <- function(fit, design) {
  mean <- exp(log_prediction(fit, engine(fit)$rows(fit, NULL, "response", "subject"), "subject"))
  function() draw_counts(mean, design$panel)
}
