trial <- transform(one_count_trial(), y = y * (id %% 3 > 0))

test_that("a dot in a part stands for the mean's terms", {
  for (part in c("zero", "dispersion")) {
    fit <- function(formula) {
      arguments <- list(y ~ arm + x + offset(log(years)), trial)
      arguments[[part]] <- formula
      do.call(nbmixed, arguments)
    }
    expect_equal(coef(fit(~.), part = part), coef(fit(~ arm + x), part = part))
    expect_equal(coef(fit(~ . - arm), part = part), coef(fit(~x), part = part))
  }
})

test_that("a dot in `censoring` stands for the mean's terms", {
  fit <- function(censoring) {
    recurrent(
      Surv(start, stop, event) ~ arm, events_table(60), id, model = "ghosh_lin", terminal = death,
      censoring = censoring
    )
  }
  expect_same_fit(fit(~.), fit(~arm))
})

test_that("a zero part of no terms is none, as in glmmTMB", {
  skip_if_not_installed("MASS")
  expected <- logLik(MASS::glm.nb(y ~ arm, trial))
  expect_near(logLik(nbmixed(y ~ arm, trial, zero = ~0)), expected, 1e-6)
  expect_near(logLik(nbmixed(y ~ arm, trial, zero = ~ -1)), expected, 1e-6)
})

test_that("a dispersion part of no terms is refused", {
  expect_error(nbmixed(y ~ arm, trial, dispersion = ~0), "`dispersion` has no term")
})

test_that("another package's bar is refused with the way to write it here", {
  expect_abort(nbmixed(y ~ arm | x, trial), "use `zero`", class = "longcount_argument")
  expect_error(countgee(y ~ x | site + arm, trial, id), "fixed effects, .*`conditional = TRUE`")
})

test_that("a bar without parentheses is read as a random intercept, with a warning", {
  expect_warning(nbmixed(y ~ 1 | site, trial), "read as a random intercept")
})

test_that("the remedy for a lag makes the previous value within subjects", {
  message <- tryCatch(countgee(count ~ lag(age), seizures, id), error = conditionMessage)
  remedy <- str2lang(sub(".*`(ave\\(.*\\))` does.*", "\\1", message))
  expect_identical(eval(remedy, list(x = 1:4, id = c(1, 1, 2, 2))), c(NA, 1L, NA, 3L))
})

test_that("an earlier count, and a difference that is one number, are covariates", {
  formula <- count ~ ave(count, id, FUN = function(y) c(0, diff(y)) * 0 + y[[1]]) +
    I(age / diff(range(age)))
  expect_length(coef(countgee(formula, seizures, id)), 3)
})

test_that("a user's function may be called s()", {
  s <- function(x) x^2
  expect_equal(logLik(nbmixed(y ~ s(x), trial)), logLik(nbmixed(y ~ I(x^2), trial)))
})

test_that("a column of the response may be on the right if it does not give the response away", {
  data <- transform(trial, rate = y / years)
  fit <- nbmixed(round(rate * years) ~ offset(log(years)), data)
  expect_equal(logLik(fit), logLik(nbmixed(y ~ 1, data, exposure = years)))
})

test_that("a column may have the name of the function that it is given to", {
  counts <- transform(trial, offset = log(years))
  expect_error(nbmixed(y ~ arm - offset(offset), counts), class = "longcount_error")
  events <- transform(events_table(60), strata = arm)
  expect_error(
    recurrent(Surv(start, stop, event) ~ x + factor(strata(strata)), events, id),
    "cannot be used within"
  )
  expect_false(calls_function(quote(strata[, 1] + offset), c("strata", "offset")))
})

test_that("a row's end is refused as a covariate, and its start is not", {
  data <- events_table(60)
  fit <- function(right) {
    recurrent(update(Surv(start, stop, event) ~ 1, right), data, id, terminal = death)
  }
  expect_error(fit(~ x:log(stop)), "looks into the future.*`varying`")
  expect_error(fit(~death), "looks into the future")
  expect_length(coef(fit(~ x:start)), 1)
})

# Formulas of up to four terms, from pieces that are sound and pieces that are not.
random_right_side <- function(depth = 2) {
  pieces <- expression(
    arm, x, 1, 0, ., log(years), offset(log(years)), factor(site %% 3), I(x > 0 | x < -1), y,
    absent, (1 | site), (x || site), (1 | site / arm), (0 | site), (x | 1), strata(arm), lag(x),
    s(x), "text", NULL, 2, `a b`, poly(x, 2), ~x
  )
  if (depth == 0 || runif(1) < 0.3) {
    return(pieces[[sample(length(pieces), 1)]])
  }
  operator <- sample(c("+", "+", "+", "-", "*", ":", "/", "^", "%in%", "|", "||", "("), 1)
  sides <- replicate(if (operator == "(") 1 else 2, random_right_side(depth - 1), simplify = FALSE)
  as.call(c(as.symbol(operator), sides))
}

test_that("a generated formula gives a fit or a classed error, in every argument", {
  withr::local_seed(1)
  data <- trial[1:60, c("y", "arm", "x", "years", "site")]
  data$`a b` <- data$x^2
  calls <- alist(
    nbmixed(y ~ RIGHT, data, method = "laplace"), countgee(y ~ RIGHT, data, site),
    nbmixed(y ~ x, data, zero = ~RIGHT, hurdle = TRUE, family = "poisson"),
    recurrent(Surv(years, y > 0) ~ RIGHT, data, seq_along(y)),
    mean_cumulative(Surv(years, y > 0) ~ RIGHT, data, seq_along(y))
  )
  for (i in 1:400) {
    template <- calls[[i %% length(calls) + 1]]
    call <- do.call(substitute, list(template, list(RIGHT = random_right_side())))
    found <- tryCatch(suppressMessages(suppressWarnings(eval(call))), error = identity)
    expect_s3_class(found, c("longcount", "mean_cumulative", "longcount_error"))
  }
})

test_that("the order and the parentheses of terms and bars do not change a model", {
  withr::local_seed(2)
  terms <- c("arm", "x", "offset(log(years))", "(1 | site)", "I(x > 0 | x < -1)")
  expected <- logLik(nbmixed(reformulate(terms, "y"), trial))
  for (i in 1:12) {
    wrapped <- ifelse(runif(5) < 0.4, paste0("(", terms, ")"), terms)[sample(5)]
    right <- Reduce(function(a, b) sprintf(sample(c("%s + %s", "(%s + %s)"), 1), a, b), wrapped)
    expect_near(logLik(nbmixed(paste("y ~", right), trial)), expected, 1e-6)
  }
})
