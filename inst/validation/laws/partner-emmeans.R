# The calls to emmeans. See partners.R.

# The covariates of the first `new` row, at which a grid is held for all but the arm.
held_at <- function(new) {
  held <- c("x", "region", "centre", "event_number", "time_period")
  lapply(new[1L, intersect(held, names(new))], as.vector)
}

# The rows of a `grid`, in the order of the `new` rows' arms, and as new data for predict().
grid_rows <- function(grid, new) {
  rows <- grid@grid
  rows <- rows[match(new$arm, rows$arm), setdiff(names(rows), ".wgt."), drop = FALSE]
  cbind(rows, new[setdiff(names(new), names(rows))])
}

# The means of each arm and their errors, in the order of the `new` rows.
arm_means <- function(means, new) {
  table <- as.data.frame(summary(means, infer = FALSE))
  table[match(new$arm, table$arm), match("SE", names(table)) - 1:0]
}

# A partner's and the fit's own rates on a grid. `...` goes to ref_grid().
agree_on_grid <- function(fit, new, ..., own_type = "rate", own_vcov = NULL) {
  grid <- emmeans::ref_grid(fit, at = held_at(new), ...)
  rows <- replace(grid_rows(grid, new), "weeks", 1)
  agree(
    arm_means(emmeans::emmeans(grid, ~arm, type = "response"), new),
    predict(fit, rows, type = own_type, level = "typical", se.fit = TRUE, vcov = own_vcov)
  )
}

emmeans_calls <- list(
  emmeans = law_call(agree_on_grid(fit, new), "coefficients", "unit"),
  emmeans_errors = law_call(
    list(
      agree_on_grid(fit, new, vcov. = stats::vcov, correction = "df", own_vcov = "HC1"),
      agree_on_grid(fit, new, vcov. = vcov(fit, "robust", full = TRUE), own_vcov = "robust")
    ),
    "coefficients", "unit"
  ),
  emmeans_modes = law_call(
    lapply(c("response", "count", if (has_zero_part(fit)) c("zero", "prob0")), function(mode) {
      types <- c(response = "rate", count = "count", zero = "excess", prob0 = "zero")
      type <- if (has_zero_part(fit)) types[[mode]] else "rate"
      agree_on_grid(fit, new, mode = mode, own_type = type)
    }),
    "coefficients", "unit"
  ),
  emmeans_parts = law_call(
    lapply(parts_of(fit), function(part) {
      grid <- emmeans::ref_grid(fit, at = held_at(new), component = part)
      x <- model.matrix(fit, part = part, data = grid_rows(grid, new))
      estimate <- coef(fit, part = part)
      known <- !is.na(estimate)
      agree(
        arm_means(emmeans::emmeans(grid, ~arm), new)[[1L]],
        x[, known, drop = FALSE] %*% estimate[known]
      )
    }),
    "coefficients", "unit"
  ),
  emmeans_weights = law_call({
    grid <- emmeans::ref_grid(fit)@grid
    by_arm <- function(weights, arm) tapply(weights, as.character(arm), sum)[as.character(new$arm)]
    agree(by_arm(grid$.wgt., grid$arm), by_arm(own_weights(fit), model.frame(fit)$arm))
  }, "rows", "subjects"),
  emtrends = law_call({
    trends <- emmeans::emtrends(fit, ~arm, "x", at = held_at(new), part = "mean")
    first <- match(x_terms(fit)[[1L]], names(coef(fit)))
    agree(arm_means(trends, new)[1L, ], tidy(fit)[first, c("estimate", "std.error")])
  }, "coefficients")
)
