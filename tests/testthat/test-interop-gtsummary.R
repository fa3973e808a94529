skip_without("gtsummary", "broom.helpers")
data <- transform(zero_table(), old = z > 0, region = c("north", "south", "west")[site %% 3 + 1])
attr(data$x, "label") <- "Lung function"
regression <- function(fit, ...) {
  suppressMessages(gtsummary::tbl_regression(fit, exponentiate = TRUE, ...))
}
heading <- function(table) with(table$table_styling$header, label[column == "estimate"])

test_that("a table is that of the same glm()", {
  formula <- y ~ arm * x + old + region + poly(z, 2) + offset(log(weeks))
  ours <- regression(nbmixed(formula, data, family = "poisson"))
  theirs <- regression(glm(formula, poisson, data))
  columns <- c("label", "row_type", "estimate", "p.value", "n_obs", "n_event", "exposure")
  expect_equal(
    ours$table_body[columns], theirs$table_body[columns], tolerance = 1e-4, ignore_attr = TRUE
  )
  expect_identical(heading(ours), heading(theirs))
})

test_that("gtsummary's own selections reach it", {
  table <- regression(nbmixed(y ~ arm + x, data), include = arm, label = list(arm = "Arm"))
  expect_identical(table$table_body$label, c("Arm", "a", "b"), ignore_attr = TRUE)
})

inflated <- nbmixed(y ~ arm + x, data, zero = ~ region + arm)

test_that("each part has its variables, under a heading that names its ratios", {
  body <- regression(inflated)$table_body
  variables <- lapply(split(body$variable, body$groupname_col), unique)
  expect_identical(
    variables,
    list("Events (rate ratios)" = c("arm", "x"), "Zeros (odds ratios)" = c("arm", "region"))
  )
})

test_that("one part alone is headed by its ratio", {
  expect_identical(heading(regression(inflated, component = "zero")), "**Odds ratio**")
})

test_that("hazards are headed as hazards", {
  set.seed(1)
  events <- simulate_events(data.frame(x = rep(0:1, 40)), 2, 3, xi = 0.6, death_rate = 0.3)
  fit <- function(...) recurrent(Surv(start, stop, event) ~ x, events, id, terminal = death, ...)
  expect_identical(heading(regression(fit())), "**IRR**")
  expect_identical(heading(regression(fit(model = "pwp_total", max_events = 2))), "**HR**")
  groups <- levels(regression(fit(model = "joint"))$table_body$groupname_col)
  expect_identical(groups, c("Events (rate ratios)", "Death (hazard ratios)"))
})

test_that("pairwise contrasts are given for one part, and refused for several", {
  skip_without("emmeans")
  fit <- nbmixed(y ~ region, data)
  body <- regression(fit, add_pairwise_contrasts = TRUE)$table_body
  expect_equal(body$estimate[body$label == "west / south"], exp(diff(coef(fit)[-1]))[[1]])
  expect_error(regression(inflated, add_pairwise_contrasts = TRUE), "use emmeans")
})
