test_that("cgd gives the reference ratios for each period", {
  skip_if_not_installed("survival")
  fit <- recurrent(
    Surv(tstart, tstop, status) ~ treat, survival::cgd, id, varying = ~treat, breaks = c(100, 200)
  )
  periods <- c("time(0,100]", "time(100,200]", "time(200,Inf]")
  expect_named(coef(fit), paste0("treatrIFN-g:", periods))
  values <- c(
    setNames(coef(fit), paste("period", 1:3)), "robust se:period 1" = sqrt(vcov(fit)[[1]])
  )
  expect_over_time(
    values, "survival::cgd, breaks", "Andersen-Gill (Efron) with treat varying", 1e-6
  )

  contrast <- rbind(c(1, -1, 0), c(1, 0, -1))
  difference <- contrast %*% coef(fit)
  wald <- c(t(difference) %*% solve(contrast %*% vcov(fit) %*% t(contrast), difference))
  expect_near(summary(fit)$equal_ratios, c(wald, 2, pchisq(wald, 2, lower.tail = FALSE)), 1e-8)
  expect_near(anova(update(fit, varying = NULL, breaks = NULL), fit)$Chisq[[2]], wald, 1e-6)
  expect_output(print(proportionality_test(fit)), "`varying`")

  withr::local_pdf(NULL)
  panel <- plot(fit, "varying")$varying
  expect_near(panel[c("estimate", "conf.low", "conf.high")], rate_ratios(fit)[2:4], 1e-10)
  expect_identical(panel$start, c(0, 100, 200))
})

# A table whose rows are cut at time 1, with a column for the arm in each period.
cut_by_hand <- function(data) {
  spans <- data$start < 1 & data$stop > 1
  early <- transform(data[spans, ], stop = 1, event = 0, death = 0)
  data$start[spans] <- 1
  data <- rbind(data, early)
  transform(data, early = arm * (stop <= 1), late = arm * (stop > 1))
}

deaths <- with_death(150)
varying_models <- list(
  list(model = "ag"), list(model = "wlw", max_events = 3),
  list(model = "pwp_total", max_events = 3),
  list(model = "frailty"), list(model = "poisson", baseline = "piecewise"),
  list(model = "corgamma", rho = 0.5, baseline = "piecewise"),
  list(model = "corgamma", rho = 0.5, baseline = "nonparametric"),
  list(model = "joint", death = ~arm, alpha = 1, baseline = "piecewise")
)

for (settings in varying_models) {
  test_that(paste(toString(settings), "is the fit to rows that were cut by hand"), {
    fit_to <- function(formula, data, ...) {
      do.call(recurrent, c(list(formula, data, "id", terminal = "death", ...), settings))
    }
    fit <- fit_to(Surv(start, stop, event) ~ arm + x, deaths, varying = ~arm, breaks = 1)
    by_hand <- fit_to(
      Surv(start, stop, event) ~ early + late + x, cut_by_hand(deaths),
      breaks = if (identical(settings$baseline, "piecewise")) 1
    )
    expect_near(coef(fit), coef(by_hand), 1e-6)
    expect_near(vcov(fit, "robust"), vcov(by_hand, "robust"), 1e-6)
    expect_near(sum(fitted(fit)), sum(fitted(by_hand)), 1e-4)

    # Within the first period the curve is that of the early ratio, and it then gains the late
    # one's.
    new <- data.frame(arm = 1, x = 0.5, early = 1:0, late = 0:1)
    curve <- predict(fit, new[1, ], times = c(0.6, 1, 1.8), replicates = 0)
    early <- predict(by_hand, new[1, ], times = c(0.6, 1, 1.8), replicates = 0)
    late <- predict(by_hand, new[2, ], times = c(0.6, 1, 1.8), replicates = 0)
    last <- curve$time == 1.8
    expect_near(curve$mean[!last], early$mean[!last], 1e-5)
    expect_equal(curve$std.error[!last], early$std.error[!last], tolerance = 1e-3)
    gain <- function(table) table$mean[last] - table$mean[table$time == 1]
    expect_near(gain(curve), gain(late), 1e-5)
  })
}

test_that("the errors of curves across periods are those of the jackknife", {
  for (model in c("ag", "ghosh_lin")) {
    estimates <- function(data) {
      fit <- recurrent(
        Surv(start, stop, event) ~ arm + x, data, id, model = model, terminal = death,
        varying = ~arm, breaks = 1
      )
      curve <- predict(fit, data.frame(arm = 1, x = 0), times = 2)
      cbind(c(coef(fit), curve$mean), c(sqrt(diag(vcov(fit))), curve$std.error))
    }
    # A subject's influence is the slope of the estimates in its weight.
    small <- deaths[deaths$id <= 50, ]
    found <- estimates(small)
    influence <- vapply(unique(small$id), function(own) {
      fit <- recurrent(
        Surv(start, stop, event) ~ arm + x, transform(small, w = 1 + 1e-4 * (id == own)), id,
        model = model, terminal = death, varying = ~arm, breaks = 1, sampling_weights = w
      )
      moved <- c(coef(fit), predict(fit, data.frame(arm = 1, x = 0), times = 2)$mean)
      (moved - found[, 1]) / 1e-4
    }, numeric(4))
    expect_near(sqrt(rowSums(influence^2)) / found[, 2], 1, 2e-3)
  }
})

test_that("Ghosh-Lin keeps the dead at risk with each period's effect", {
  fit <- recurrent(
    Surv(start, stop, event) ~ arm, deaths, id, model = "ghosh_lin", terminal = death,
    varying = ~arm, breaks = 1
  )
  last <- deaths[!duplicated(deaths$id, fromLast = TRUE), ]
  uncensored <- Vectorize(function(time) {
    censorings <- last$stop[last$death == 0 & last$stop < time]
    prod(1 - 1 / vapply(censorings, \(at) sum(last$stop >= at), 0))
  })
  at_exit <- uncensored(last$stop)
  events <- deaths[deaths$event == 1, ]
  scores <- mapply(function(time, arm) {
    weight <- ifelse(last$stop >= time, 1, last$death * uncensored(time) / at_exit)
    risk <- weight * exp(coef(fit)[[1 + (time > 1)]] * last$arm)
    arm - weighted.mean(last$arm, risk)
  }, events$stop, events$arm)
  expect_near(rowsum(scores, events$stop > 1), 0, 1e-6)
})

test_that("in gap time the periods are of the time since the last event, with dates too", {
  skip_if_not_installed("survival")
  gaps <- transform(deaths, gap = stop - start, number = ave(event, id, FUN = seq_along))
  pieces <- survival::survSplit(
    gaps[gaps$number <= 2, c("id", "gap", "event", "arm", "number")], cut = 0.3, end = "gap",
    event = "event"
  )
  strata <- survival::strata
  peer <- survival::coxph(
    survival::Surv(tstart, gap, event) ~ I(arm * (gap <= 0.3)) + I(arm * (gap > 0.3)) +
      strata(number),
    pieces
  )
  dated <- transform(deaths, start = .Date(2e4 + start), stop = .Date(2e4 + stop))
  for (data in list(deaths, dated)) {
    fit <- recurrent(
      Surv(start, stop, event) ~ arm, data, id, model = "pwp_gap", max_events = 2, varying = ~arm,
      breaks = 0.3
    )
    expect_near(coef(fit), coef(peer), 1e-6)
    expect_false(anyNA(predict(fit, data.frame(arm = 1), times = 0.5)$mean))
  }
})

test_that("a factor, an interaction and packed columns may vary", {
  data <- centre_events()
  fit <- function(side, data) {
    recurrent(event_formula(side), data, id, varying = ~., breaks = 0.5, model = "ghosh_lin",
              terminal = death)
  }
  expect_same_reading(packed_and_plain(fit, "arm * x + centre", data), \(fit) fitted(fit), 1e-5)
})

test_that("a linear predictor is for the period that is asked for", {
  fit <- recurrent(Surv(start, stop, event) ~ log1p(arm), deaths, id, varying = ~arm, breaks = 1)
  expect_near(predict(fit, data.frame(arm = 1, time_period = 1:2)), log(2) * coef(fit), 1e-12)
  expect_refusals("`time_period`" = predict(fit, data.frame(arm = 1)))
})

test_that("periods that cannot be estimated are refused by name", {
  fit <- function(...) recurrent(Surv(start, stop, event) ~ arm, deaths, id, ...)
  expect_refusals(
    "no events in the period time(1,1.00001]" = fit(varying = ~arm, breaks = c(1, 1.00001)),
    "`varying` has `x`" = fit(varying = ~x),
    "must name a term" = fit(varying = ~1),
    "`varying` or `by_event`" = fit(varying = ~arm, model = "wlw", by_event = TRUE),
    "\"piecewise\"" = fit(varying = ~arm, model = "poisson", baseline = "weibull"),
    "or to `varying`" = fit(breaks = 1)
  )
})

test_that("weights that change within a subject are those of coxph()", {
  skip_if_not_installed("survival")
  data <- event_panel()
  data$weeks[[2]] <- 0
  kept <- data[-2, ]
  for (ties in c("efron", "breslow")) {
    fit <- suppressMessages(recurrent(
      Surv(start, stop, event) ~ arm + x, data, id, sampling_weights = weeks, ties = ties
    ))
    peer <- survival::coxph(
      survival::Surv(start, stop, event) ~ arm + x, kept, weights = weeks, cluster = id, ties = ties
    )
    expect_near(coef(fit), coef(peer), 1e-7)
    expect_near(vcov(fit), vcov(peer), 1e-7)
    expect_near(residuals(fit), residuals(peer), 1e-6)
  }
  mean_at <- function(weights) {
    predict(
      update(fit, data = cbind(kept, v = weights), sampling_weights = v), kept[1, ], times = 25
    )
  }
  found <- mean_at(kept$weeks)
  influence <- vapply(unique(kept$id), function(own) {
    (mean_at(kept$weeks * (1 + 1e-5 * (kept$id == own)))$mean - found$mean) / 1e-5
  }, 0)
  expect_near(sqrt(sum(influence^2)) / found$std.error, 1, 1e-3)
  expect_refusals("Only the Andersen-Gill" = update(fit, model = "frailty"))
})
