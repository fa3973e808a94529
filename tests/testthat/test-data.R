counts <- names(count_models)
events <- names(event_models)

# Data as users bring them. Each case runs for every fitting function that it applies to, with
# `data`, a `fit()` for that function, and the `reference` fit to the untouched data.
input_case <- function(description, code, models = c(counts, events)) {
  code <- substitute(code)
  for (model in models) {
    test_that(paste0(model, ": ", description), {
      env <- new.env()
      env$model <- model
      env$data <- frailty_panel()
      env$fit <- function(data, formula = y ~ x + arm, ...) {
        call <- match.call()
        call[[1]] <- fit_model
        call$model <- model
        call$formula <- formula
        eval(call, parent.frame())
      }
      # The reference is fitted only in the cases that use it.
      if ("reference" %in% all.vars(code)) {
        env$reference <- evalq(fit(data), env)
      }
      eval(code, env)
    })
  }
}

expect_data_error <- function(code, pattern) {
  expect_abort(code, pattern, class = "longcount_data")
}

input_case("rows in any order give the same fit, with results in the user's order", {
  shuffle <- sample(nrow(data))
  shuffled <- fit(data[shuffle, ])
  expect_same_fit(shuffled, reference, 1e-8)
  expect_equal(fitted(shuffled), fitted(reference)[shuffle])
  expect_equal(residuals(shuffled), residuals(reference)[shuffle])
})

input_case("ids may be text, factors or large doubles", {
  for (ids in list(paste0("p", data$id), factor(data$id, 50:1), 9e15 + data$id)) {
    expect_same_fit(fit(replace(data, "id", list(ids))), reference)
  }
})

input_case("variables with no data frame give the same fit", {
  expect_same_fit(with(data, fit_model(model, y ~ x + arm)), reference)
})

input_case("a tibble gives the same fit", {
  skip_if_not_installed("tibble")
  expect_same_fit(fit(tibble::as_tibble(data)), reference)
})

input_case("a data.table gives the same fit, and is left as it was", {
  skip_if_not_installed("data.table")
  table <- data.table::as.data.table(data[rev(seq_len(nrow(data))), ])
  before <- data.table::copy(table)
  expect_same_fit(fit(table), reference)
  expect_identical(table, before)
})

input_case("labelled columns give the same fit", {
  skip_if_not_installed("haven")
  for (column in c("id", "time", "x", "y")) {
    data[[column]] <- haven::labelled(as.double(data[[column]]), c(refused = -9))
  }
  expect_same_fit(fit(data), reference)
})

input_case("time may come in any class and unit", models = timed_models, {
  hours <- data$time * 4
  times <- list(
    "1 day" = as.Date("2020-01-01") + hours,
    "1 day" = as.POSIXct("2020-01-01", "UTC") + 86400 * hours,
    "1 hour" = as.difftime(hours, units = "hours"), "1 unit of `time`" = factor(hours),
    "1 unit of `time`" = as.character(hours)
  )
  for (i in seq_along(times)) {
    rescaled <- fit(replace(data, "time", times[i]))
    expect_near(coef(rescaled), coef(reference), 1e-7)
    expect_equal(vcov(rescaled), vcov(reference), tolerance = 1e-4)
    expect_equal(
      parameter_value(rescaled, "rho")^4, parameter_value(reference, "rho"), tolerance = 1e-6
    )
    expect_output(print(rescaled), names(times)[i], fixed = TRUE)
  }
  expect_equal(confint(rescaled, "rho")^4, confint(reference, "rho"), tolerance = 1e-4)
})

input_case("times that are words are refused", models = timed_models, {
  expect_data_error(fit(transform(data, time = paste("week", time))), "`time`.*as numbers")
})

input_case("repeated times are refused", models = timed_models, {
  data$time[6] <- data$time[5] * (1 + 1e-15)
  expect_data_error(fit(data), paste("Subject 2 .* time", data$time[5]))
})

input_case("missing values go by na.action", {
  holes <- data
  holes$y[2] <- holes$x[7] <- holes$id[11] <- holes$weeks[12] <- NA
  padded <- suppressMessages(fit(holes, y ~ x + offset(log(weeks)), na.action = na.exclude))
  expect_same_fit(padded, fit(data[-c(2, 7, 11, 12), ], y ~ x + offset(log(weeks))))
  expect_output(print(padded), "4 rows with missing values")
  for (result in list(fitted(padded), residuals(padded), predict(padded))) {
    expect_identical(unname(which(is.na(result))), c(2L, 7L, 11L, 12L))
  }
  expect_data_error(fit(holes, na.action = na.fail), "`y.*rows 2, 7 and 11")
  expect_data_error(fit(holes, na.action = na.pass), "`y")
})

input_case("bad counts are named", models = counts, {
  for (bad in c(-1, Inf, if (model != "countgee") 2.5)) {
    expect_data_error(fit(transform(data, y = replace(y, c(3, 9), bad))), "`y`.*rows 3 .* 9")
  }
})

input_case("rounding noise in counts is accepted", models = counts, {
  expect_same_fit(fit(transform(data, y = y + 1e-10)), reference)
})

input_case("counts that are all zero are refused", models = counts, {
  expect_data_error(fit(transform(data, y = 0)), "zero")
})

input_case("numbers that arrived as text are named", {
  for (text in c("31,5", "1 200", ".")) {
    expect_data_error(fit(transform(data, x = replace(x, 4, text))), paste0("`x`.*\"", text))
    expect_data_error(fit(transform(data, x = factor(replace(x, 4, text)))), "`x`")
    expect_data_error(
      fit(transform(data, weeks = replace(weeks, 4, text)), y ~ log(weeks)), "`weeks`"
    )
    response <- if (model %in% events) "time" else "y"
    expect_data_error(
      fit(replace(data, response, list(replace(data[[response]], 4, text)))), response
    )
  }
})

input_case("whole numbers as text get a warning, unless they are made a factor", {
  data$dose <- as.character(data$id %% 3)
  expect_warning(fit(data, y ~ dose), "`dose` holds numbers as text", class = "longcount_data")
  expect_silent(fit(data, y ~ factor(dose)))
})

input_case("labels that differ only in case or spaces get a warning", {
  data$site <- c("north", "North ", "south")[data$id %% 3 + 1]
  expect_warning(fit(data, y ~ site), "`site`.*case, spaces", class = "longcount_data")
})

input_case("zero exposure drops a row without events", models = counts, {
  empty <- which(data$y == 0)[1]
  data$weeks[empty] <- 0
  expect_message(dropped <- fit(data, exposure = weeks, na.action = na.exclude), "`weeks`")
  expect_same_fit(dropped, fit(data[-empty, ], exposure = weeks))
  expect_identical(unname(which(is.na(fitted(dropped)))), empty)
})

input_case("an event with zero exposure is refused", models = counts, {
  empty <- which(data$y == 0)[1]
  data$weeks[empty] <- 0
  data$y[empty] <- 1
  expect_data_error(fit(data, exposure = weeks), paste("row", empty))
  expect_data_error(fit(data, y ~ offset(log(weeks))), paste("row", empty))
})

input_case("negative exposure is refused", models = counts, {
  expect_data_error(fit(data, exposure = -weeks), "negative")
})

input_case("a covariate's scale and origin change nothing else", {
  z_values <- function(fit) coef(summary(fit))[c("x", "armTRUE"), "z value"]
  for (moved in list(data$x * 1e6, data$x / 1e6, data$x + 2020)) {
    expect_silent(rescaled <- fit(replace(data, "x", list(moved))))
    expect_near(rescaled$objective %||% 0, reference$objective %||% 0, 1e-7)
    expect_near(z_values(rescaled), z_values(reference), 1e-4)
  }
})

input_case("collinear columns get NA coefficients", {
  aliased <- fit(data, y ~ x + I(2 * x) + arm)
  expect_identical(names(which(is.na(coef(aliased)))), "I(2 * x)")
  expect_equal(coef(aliased, complete = FALSE), coef(reference), tolerance = 1e-7)
  expect_equal(vcov(aliased, complete = FALSE), vcov(reference), tolerance = 1e-5)
  expect_identical(rownames(vcov(aliased)), names(coef(aliased)))
  expect_output(print(summary(aliased)), "Collinear")
})

input_case("an arm with no events is named and never looks significant", {
  data$y[data$arm] <- 0
  expect_warning(empty <- fit(data), "`armTRUE`", class = "longcount_infinite")
  for (type in unique(c(empty$spec$vcov, "robust"))) {
    expect_gt(standard_error(empty, "armTRUE", type), 100)
    expect_true(is.na(coef(summary(empty, type = type))["armTRUE", "Pr(>|z|)"]))
  }
})

input_case("subjects with one row or no events are kept", {
  data$y[data$id == 1] <- 0
  expect_identical(nobs(fit(data)), nrow(data))
  expect_output(print(fit(data)), "40 subjects")
})

input_case("a weight of two is that subject twice", {
  data$w <- 1 + (data$id <= 10)
  twice <- fit(rbind(data, transform(data[data$id <= 10, ], id = id + 100)))
  weighted <- fit(data, weights = w)
  expect_same_fit(weighted, twice)
  expect_equal(vcov(weighted, "robust"), vcov(twice, "robust"), tolerance = 1e-4)
  expect_identical(nobs(weighted), nobs(twice))
})

input_case("a weight of zero drops the subject", {
  data$w <- 1 + (data$id <= 10)
  expect_message(absent <- fit(data, weights = 2 - w), "zero weight")
  expect_same_fit(absent, fit(data, subset = id > 10))
})

input_case("weights that vary within a subject are refused", {
  expect_data_error(with_fractions(fit(data, weights = weeks)), "`weeks` varies within subjects 1")
})

input_case(
  "offsets and exposure are evaluated in new data, however they were given", models = counts, {
    fits <- list(
      column = fit(data, exposure = weeks),
      vector = fit(data, exposure = data$weeks),
      name = fit(data, exposure = "weeks"),
      offset = fit(data, offset = log(weeks)),
      formula = fit(data, y ~ x + arm + offset(log(weeks)))
    )
    new <- transform(data, weeks = 3 * weeks)
    for (each in fits) {
      expect_equal(predict(each, new, "response"), 3 * fitted(fits$column), tolerance = 1e-6)
    }
  }
)

input_case("an exposure from outside the data is refused in new data", models = counts, {
  outside <- data$weeks
  new <- transform(data, weeks = 3 * weeks)
  expect_data_error(predict(fit(data, y ~ x, exposure = outside), new), "`outside`")
})

input_case("one row of new data reuses the fit's bases", {
  curved <- fit(data, y ~ poly(x, 2) + scale(weeks) + splines::ns(weeks * x, 2) + factor(arm))
  expect_equal(predict(curved, data[9, ]), predict(curved)[9])
})

input_case("one subject is an error", models = setdiff(c(counts, events), "process"), {
  expect_data_error(fit(data[data$id == 2, ], y ~ 1), "one subject")
})

input_case("no rows is an error", {
  expect_data_error(fit(data[0, ]), "no rows")
  expect_data_error(fit(data, subset = id < 0), "no rows")
})

input_case("a misspelt argument is an error", {
  expect_abort(fit(data, wieghts = id), "`weights`", class = "longcount_argument")
})

input_case("an offset is evaluated in new data", models = events, {
  shifted <- fit(data, y ~ x + offset(log(weeks)))
  means <- predict(shifted, data.frame(x = 0, weeks = c(1, 3)), times = 2)$mean
  expect_equal(means[2], 3 * means[1])
})

input_case("two events at one time both count", models = events, {
  twice <- rbind(data, transform(data[which(data$y > 0)[1], ], start = time))
  expect_message(kept <- fit(twice), "same time", class = "longcount_data")
  expect_equal(sum(fitted(kept)), sum(twice$y > 0))
})

input_case("overlaps, repeats and events after death name the subject", models = events, {
  expect_data_error(fit(data[c(seq_len(nrow(data)), 6), ]), "Subject 2 .*repeats")
  expect_data_error(fit(transform(data, start = replace(start, 6, 0))), "Subject 2 .*overlaps")
  expect_data_error(fit(data, terminal = seq_along(id) == 6), "Subject 2 .*after death")
})

input_case("gaps and late entry are not time at risk", models = events, {
  kept <- data[-c(5, 10), ]
  at_risk <- risk_sets(fit(kept))
  expect_equal(sum(at_risk$stop - at_risk$start), sum(kept$time - kept$start))
})

input_case("rounding noise is not a gap", models = events, {
  noisy <- transform(data, start = start * (1 + 1e-15), time = time * (1 - 1e-15))
  expect_same_fit(fit(noisy), reference, 1e-9)
})

input_case("no overdispersion gives the Poisson fit, without a warning", models = counts, {
  data$y <- 3 + seq_len(nrow(data)) %% 4 %/% 3
  expect_silent(
    even <- if (model == "countgee") fit(data, y ~ 1, family = "negbin") else fit(data, y ~ 1)
  )
  expect_true("boundary" %in% even$parameters$state)
  expect_near(coef(even), log(mean(data$y)), if (model == "countgee") 0.01 else 1e-7)
})

input_case(
  "work past a limit is refused, naming the limit",
  models = setdiff(c(counts, events), c("mixpois", "pql", "process")), {
    data$y[1] <- 1e9
    refusal <- switch(model,
      nbmixed = quote(fit(data, y ~ (0 + x | id) + (0 + weeks | id), nodes = 201)),
      countgee = quote(fit(
        data, time = time + id / 100, correlation = "unstructured", control = list(max_times = 100)
      )),
      recurrent = quote(recurrent(
        Surv(start, time, y > 0) ~ x, data, id, model = "wlw", control = list(max_cells = 100)
      )),
      quote(fit(data))
    )
    expect_abort(eval(refusal), "limit .*max_", class = "longcount_limit")
  }
)

input_case("a change of class that keeps a column's meaning changes nothing", {
  skip_if_not_installed("bit64")
  skip_if_not_installed("haven")
  withr::local_seed(1)
  data <- transform(data, time = 4 * time, start = 4 * start, dose = id %% 5, x = round(100 * x))
  day <- function(x) as.Date("2021-03-01") + x
  labelled <- function(x) haven::labelled(as.double(x), c(unknown = -999))
  numbers <- c(as.integer, as.double, bit64::as.integer64, labelled)
  huge <- function(id) bit64::as.integer64("9007199254740993") + as.integer(id)
  as_text <- function(x) format(as.POSIXct(format(day(x)), "UTC") + 3600, "%Y-%m-%dT%H:%M:%S+01:00")
  times <- c(numbers, as.character, function(x) as.difftime(x, units = "days"))
  if (model != "process") {
    times <- c(times, day, function(x) format(day(x)), function(x) factor(day(x)), as_text)
  }
  forms <- list(
    id = c(numbers, as.character, factor, huge), x = numbers, y = numbers, time = times,
    dose = c(numbers, as.character, factor), arm = c(identity, as.character, factor)
  )
  formula <- y ~ poly(x, 2) + arm + factor(dose)
  expected <- fit(data, formula)
  for (round in 1:4) {
    chosen <- lapply(forms, function(options) sample(options, 1)[[1]])
    chosen$start <- chosen$time
    changed <- data
    for (column in names(chosen)) {
      changed[[column]] <- chosen[[column]](data[[column]])
    }
    found <- fit(changed, formula)
    expect_same_fit(found, expected, 1e-5)
    expect_near(predict(found, changed[1:9, ]), predict(expected)[1:9], 1e-5)
  }
})

input_case("survival's special terms are refused by name", {
  specials <- c("cluster(id)", "frailty(id)", "frailty.gamma(id)", "survival::pspline(x)", "tt(x)")
  for (term in c(specials, "x:ridge(x)", if (model %in% counts) "strata(arm)")) {
    formula <- as.formula(paste("y ~ x +", term))
    expect_abort(fit(data, formula), "cannot be used here", class = "longcount_argument")
  }
  data$smooth <- structure(cbind(data$x), class = "coxph.penalty")
  expect_abort(fit(data, y ~ smooth), "penal", class = "longcount_argument")
})

input_case("a bar within a function is a logical or", {
  data$either <- data$arm | data$x > 0
  expected <- fit(data, y ~ either)
  expect_same_fit(fit(data, y ~ I(arm | x > 0)), expected)
  expect_same_fit(fit(data, y ~ ifelse(arm | x > 0, 1, 0)), expected)
})

input_case("a missing id is named, and no other column", {
  expect_data_error(
    fit(transform(data, id = replace(id, 3, NA)), na.action = na.fail), "from `id` in row 3"
  )
})

input_case("an infinite prediction is a warning", {
  expect_warning(
    predict(reference, data.frame(x = sign(coef(reference)[["x"]]) * 1e5, arm = TRUE), "rate"),
    "infinite in row 1", class = "longcount_data"
  )
})
