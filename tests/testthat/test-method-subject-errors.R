test_that("moving each subject in its own directions gives the derivatives in the coefficients", {
  data <- centre_panel()
  new <- transform(data[1:6, ], id = c(id[1:5], 0))
  fits <- suppressWarnings(list(
    mixpois(y ~ x + centre, data, id),
    suppressMessages(mixpois(y ~ x + I(x^2), data, id, conditional = TRUE)),
    nbmixed(y ~ x + centre + (1 | id), data, zero = ~1, hurdle = TRUE, family = "poisson"),
    corgamma(y ~ x + centre, data, id, time)
  ))
  for (fit in fits) {
    known <- parameters_with_variance(vcov(fit, full = TRUE))
    for (newdata in list(NULL, new)) {
      # The conditional model warns of the new subject.
      rows <- suppressWarnings(engine(fit)$prediction$rows(fit, newdata, "response", "subject"))
      expect_near(
        as.matrix(subject_gradient(fit, rows, known)),
        as.matrix(gradient_by_parameters(fit, rows, known)), 1e-5
      )
    }
  }
})

test_that("those directions serve an integrated rate too", {
  data <- transform(visit_panel(), centre = factor(id %% 5), size = 1 + id %% 3)
  formula <- y ~ arm * log(week) + centre + offset(log(size))
  fit <- suppressWarnings(mixpois(formula, data, id, visit = week, rate = "integrated"))
  known <- parameters_with_variance(vcov(fit, full = TRUE))
  for (type in c("response", "rate")) {
    for (newdata in list(NULL, data[data$id <= 2, ])) {
      rows <- engine(fit)$prediction$rows(fit, newdata, type, "subject")
      expect_near(
        as.matrix(subject_gradient(fit, rows, known)),
        as.matrix(gradient_by_parameters(fit, rows, known)), 1e-5
      )
    }
  }
})
