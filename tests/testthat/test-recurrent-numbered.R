test_that("WLW and PWP equal coxph() on survival's layouts of the bladder trial", {
  skip_if_not_installed("survival")
  table <- survival::bladder2
  formula <- Surv(start, stop, event) ~ rx + size
  peers <- list(
    wlw = cox_peer(Surv(stop, event) ~ rx + size + strata(enum), survival::bladder, cluster = id),
    pwp_total = cox_peer(Surv(start, stop, event) ~ rx + size + strata(enum), table, cluster = id),
    pwp_gap = cox_peer(Surv(stop - start, event) ~ rx + size + strata(enum), table, cluster = id)
  )
  for (model in names(peers)) {
    fit <- recurrent(formula, table, id, model = model)
    expect_near(c(coef(fit), vcov(fit)), c(coef(peers[[model]]), peers[[model]]$var), 1e-6)
    ids <- if (model == "wlw") survival::bladder$id else table$id
    expect_near(residuals(fit, by_subject = TRUE), rowsum(residuals(peers[[model]]), ids), 1e-6)
  }
})

# `enum` is the number of the event that a row awaits, and `origin` is the time of the one before.
data <- event_panel(60)
data$enum <- ave(data$event, data$id, FUN = function(event) cumsum(event) - event + 1)
data$origin <- ave(data$stop * data$event, data$id, FUN = function(time) {
  cummax(c(0, time))[seq_along(time)]
})
by_event <- lapply(c(wlw = "wlw", pwp_total = "pwp_total", pwp_gap = "pwp_gap"), function(model) {
  recurrent(
    Surv(start, stop, event) ~ x + strata(site), data, id, model = model, max_events = 2,
    by_event = TRUE
  )
})

test_that("effects by event equal coxph()'s on layouts made by hand", {
  skip_if_not_installed("survival")
  layouts <- list(
    wlw = do.call(rbind, lapply(1:2, function(k) {
      transform(data[data$enum <= k, ], event = event * (enum == k), enum = k)
    })),
    pwp_total = data[data$enum <= 2, ],
    pwp_gap = transform(data[data$enum <= 2, ], start = start - origin, stop = stop - origin)
  )
  for (model in names(layouts)) {
    fit <- by_event[[model]]
    peer <- cox_peer(
      Surv(start, stop, event) ~ x:factor(enum) + strata(enum, site), layouts[[model]], cluster = id
    )
    expect_near(c(coef(fit), vcov(fit)), c(coef(peer), peer$var), 1e-6)
  }
})

test_that("coxph() on a fit's risk sets gives back its coefficients", {
  skip_if_not_installed("survival")
  for (fit in by_event) {
    again <- cox_peer(
      Surv(start, stop, event) ~ x:factor(event_number) + strata(event_number, strata),
      risk_sets(fit)
    )
    expect_near(coef(fit), coef(again), 1e-6)
  }
})

test_that("the risk sets are those of the thesis's Tables 8.6 to 8.8", {
  subject_nine <- function(...) {
    sets <- risk_sets(fit_attacks(...))
    as.list(sets[sets$id == 9, c("start", "stop", "event")])
  }
  expect_equal(
    subject_nine(),
    list(start = c(0, 0.1, 2, 3.2), stop = c(0.1, 2, 3.2, 11), event = c(1, 1, 1, 0))
  )
  expect_equal(
    subject_nine(model = "wlw", max_events = 5),
    list(start = rep(0, 5), stop = c(0.1, 2, 3.2, 11, 11), event = c(1, 1, 1, 0, 0))
  )
  expect_equal(
    subject_nine(model = "pwp_gap"),
    list(start = rep(0, 4), stop = c(0.1, 1.9, 1.2, 7.8), event = c(1, 1, 1, 0))
  )
})

test_that("every model's risk sets hold each event once", {
  for (model in c("ag", "wlw", "pwp_total", "pwp_gap", "poisson", "frailty")) {
    expect_equal(sum(risk_sets(fit_attacks(model = model))$event), 100)
  }
})
