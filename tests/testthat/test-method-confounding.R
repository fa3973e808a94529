withr::local_options(longcount.check = TRUE)

# Sicker patients are exposed more often if `confounding` is above zero. The true ratio is 1.
exposure_panel <- function(confounding, subjects = 300) {
  set.seed(1)
  data <- data.frame(id = rep(seq_len(subjects), each = 4), week = 1:4)
  illness <- rnorm(subjects, 0, 0.8)[data$id]
  data$exposed <- rbinom(nrow(data), 1, plogis(confounding * illness))
  transform(data, y = rpois(nrow(data), exp(illness - 0.5)), site = id %/% 10, arm = id %% 2)
}

independence_rows <- function(fit) {
  checks <- check_model(fit)
  checks[checks$test == "Mundlak's score test", ]
}

bias_warnings <- function(code) grep("is biased", capture_warnings(code), value = TRUE)

count_fits <- alist(
  mixpois(y ~ exposed, data, id), mixpois(y ~ exposed, data, id, cluster = site),
  corgamma(y ~ exposed, data, id, week), corgamma(y ~ exposed, data, id, week, method = "pairwise"),
  corgamma(y ~ exposed + (1 | id), data, time = week), nbmixed(y ~ exposed + (1 | id), data),
  nbmixed(y ~ exposed + (1 | site / id), data, family = "poisson"),
  nbmixed(y ~ exposed + (1 | id), data, family = "poisson", method = "pql"),
  nbmixed(y ~ exposed + (1 | id), data, family = "poisson", zero = ~1)
)

for (call in count_fits) {
  test_that(paste(deparse1(call), "warns of confounding, and only of that"), {
    data <- exposure_panel(3)
    said <- bias_warnings(fit <- eval(call))
    expect_match(said, "The estimate for `exposed` is biased.*conditional = TRUE")
    expect_output(print(summary(fit)), "is biased")
    remedy <- suppressMessages(eval(str2lang(sub(".*\n", "", said))))
    expect_lt(abs(coef(remedy)[["exposed"]]), 2 * standard_error(remedy, "exposed"))
    data <- exposure_panel(0)
    expect_length(bias_warnings(eval(call)), 0)
  })
}

test_that("the subjects' means mend the model", {
  data <- transform(exposure_panel(3), usual = ave(exposed, id))
  expect_length(bias_warnings(mixpois(y ~ exposed + usual, data, id)), 0)
})

test_that("the statistic is the robust score test of a negative multinomial, written plainly", {
  data <- exposure_panel(0.5, 80)
  fit <- suppressWarnings(mixpois(y ~ exposed + arm, data, id))
  mu <- fitted(fit) * sum(data$y) / sum(fitted(fit))
  totals <- rowsum(cbind(data$y, mu), data$id)
  xi <- sum((totals[, 1] - totals[, 2])^2 - totals[, 1]) / sum(totals[, 2]^2)
  x <- cbind(1, data$exposed, data$arm, ave(data$exposed, data$id))
  by_subject <- lapply(split(seq_along(mu), data$id), function(rows) {
    slopes <- mu[rows] * x[rows, ]
    weighted <- solve(diag(mu[rows]) + xi * tcrossprod(mu[rows]), slopes)
    cbind(crossprod(weighted, data$y[rows] - mu[rows]), crossprod(weighted, slopes))
  })
  information <- Reduce(`+`, by_subject)[, -1]
  efficient <- c(-solve(information[1:3, 1:3], information[1:3, 4]), 1)
  scores <- vapply(by_subject, \(own) sum(own[, 1] * efficient), 0)
  expect_equal(independence_rows(fit)$ratio, sum(scores)^2 / sum(scores^2))
})

test_that("a trial with dropout at random is quiet, however time is written", {
  data <- exposure_panel(0, 3000)
  leaves <- runif(nrow(data)) < plogis(1.5 * log1p(data$y) - 2)
  data <- data[ave(leaves, data$id, FUN = cumsum) == leaves, ]
  data <- transform(data, dose = arm * (week > 1), day = 7 * week + runif(length(week), -2, 2))
  for (side in c("arm * week", "arm + factor(week) + dose", "arm * log(day)", "dose + exposed")) {
    fit <- suppressWarnings(mixpois(reformulate(side, "y"), data, id))
    expect_true(all(independence_rows(fit)$holds), label = side)
  }
})

test_that("a factor is tested as a whole, whatever its reference level", {
  data <- transform(exposure_panel(1), kind = factor(exposed * (1 + week %% 2)))
  p_value <- function(data) independence_rows(suppressWarnings(mixpois(y ~ kind, data, id)))$p.value
  expect_equal(p_value(data), p_value(transform(data, kind = relevel(kind, "2"))))
})

test_that("frailty models of events are checked, but not for a count of earlier events", {
  as_events <- function(data) {
    rows <- data[rep(seq_len(nrow(data)), data$y + 1), ]
    rows$event <- as.double(duplicated(rows[c("id", "week")], fromLast = TRUE))
    rows$stop <- rows$week - rows$event * runif(nrow(rows))
    rows <- rows[order(rows$id, rows$stop), ]
    transform(
      rows, earlier = ave(event, id, FUN = cumsum) - event, death = id %% 5 == 0 & stop == 4
    )
  }
  confounded <- as_events(exposure_panel(3))
  plain <- as_events(exposure_panel(0))
  for (model in c("frailty", "corgamma", "joint")) {
    fit <- function(data, formula = Surv(stop, event) ~ exposed) {
      recurrent(
        formula, data, id, model = model, terminal = death, death = if (model == "joint") ~1,
        baseline = "constant"
      )
    }
    expect_match(bias_warnings(fit(confounded)), "`exposed` is biased")
    expect_length(bias_warnings(fit(plain, Surv(stop, event) ~ exposed + log1p(earlier))), 0)
  }
})
