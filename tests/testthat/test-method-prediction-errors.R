test_that("a subject's prediction has the same error with a factor's columns packed", {
  formula <- function(side, ...) reformulate(c(side, ...), "y")
  data <- centre_panel()
  # A subject at another centre, a new one, one at a new time, and a missing covariate.
  asked <- data[1:4, ]
  elsewhere <- setdiff(data$id[data$centre != asked$centre[[1]]], asked$id)
  asked$id[1:2] <- c(elsewhere[[1]], "new")
  asked$time[[3]] <- 9
  asked$x[[4]] <- NA
  frame <- model.frame(~ centre + x, rbind(asked, data), na.action = NULL)
  plain <- asked
  columns <- model.matrix(~ centre + x, frame)
  plain$m <- columns[seq_len(nrow(asked)), colnames(columns) != "(Intercept)"]
  fitters <- list(
    function(side, data) mixpois(formula(side), data, id),
    function(side, data) corgamma(formula(side), data, id, time),
    function(side, data) corgamma(formula(side, "(1 | id)"), data, time = time),
    function(side, data) nbmixed(formula(side, "(1 | id)"), data, zero = ~x, hurdle = TRUE),
    function(side, data) nbmixed(formula(side, "(1 | id)", "(1 | week)"), data)
  )
  for (fitter in fitters) {
    fits <- packed_and_plain(fitter, "centre + x", data)
    expect_same_reading(fits, function(fit) predict(fit, level = "subject", se.fit = TRUE), 1e-4)
    expect_equal(
      predict(fits$packed, asked, level = "subject", se.fit = TRUE),
      predict(fits$plain, plain, level = "subject", se.fit = TRUE), tolerance = 1e-4
    )
  }
})

set.seed(1)
cells <- cbind(sample(200, 500, TRUE), sample(60, 500, TRUE))
pattern <- cell_pattern(cells, 200, 60L)
dense <- as.matrix(pattern)

test_that("a pattern holds the cells that it was given", {
  expect_equal(dense, replace(matrix(0, 200, 60), cells, 1), ignore_attr = TRUE)
  expect_setequal(asplit(filled_cells(pattern), 1), asplit(filled_cells(dense), 1))
})

test_that("columns are split into a few sets, in which no row has two of them", {
  sets <- disjoint_columns(pattern)
  expect_setequal(unlist(sets), 1:60)
  expect_lt(length(sets), 20)
  for (set in sets) {
    expect_lte(max(rowSums(dense[, set, drop = FALSE])), 1)
  }
})

test_that("the grouped differences are those of each coefficient alone", {
  events <- centre_events()
  fits <- suppressWarnings(list(
    mixpois(y ~ x + centre + week, centre_panel(), id),
    nbmixed(y ~ x + (1 | id), centre_panel(), zero = ~centre, hurdle = TRUE),
    recurrent(Surv(start, stop, event) ~ x + centre, events, id, model = "frailty"),
    recurrent(
      Surv(start, stop, event) ~ x, events, id, model = "joint", terminal = death, death = ~centre,
      alpha = 1
    )
  ))
  for (fit in fits) {
    rows <- engine(fit)$prediction$rows(fit, NULL, "link", "subject")
    known <- which(diag(fit$covariance) > 0)
    alone <- parameter_slopes(fit, known, nrow(rows$x), function(fit) {
      log_prediction(fit, rows, "subject")
    })
    expect_equal(
      as.matrix(subject_gradient(fit, rows, known)), alone, tolerance = 1e-6, ignore_attr = TRUE
    )
  }
})

test_that("a slope is whole when its parameter is within a step of a bound", {
  fit <- mixpois(count ~ treatment, seizures, id = id)
  fit$parameters$estimate <- 1e-9
  xi_position <- match("xi", rownames(fit$covariance))
  slope <- parameter_slopes(fit, xi_position, 1L, function(fit) 3 * parameter_value(fit, "xi"))
  expect_equal(drop(slope), 3)
})
