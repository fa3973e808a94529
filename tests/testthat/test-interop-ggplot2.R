skip_if_not_installed("ggplot2", "3.4.0")

counts_fit <- corgamma(requests ~ group, analgesia, id, interval, control = list(check = FALSE))
set.seed(1)
deaths <- simulate_events(data.frame(z = rep(0:1, 50)), 2, 3, xi = 1, death_rate = 0.3)
events_fit <- recurrent(Surv(start, stop, event) ~ z, deaths, id)
means <- mean_cumulative(Surv(start, stop, event) ~ z, deaths, id)

expect_drawn <- function(plot) {
  withr::local_pdf(NULL)
  expect_s3_class(plot, "ggplot")
  expect_silent(print(plot + ggplot2::theme_classic()))
}

test_that("every class with a plot() method has an autoplot() method", {
  methods <- getNamespaceInfo("longcount", "S3methods")
  classes <- function(generic) unlist(methods[unlist(methods[, 1]) == generic, 2])
  expect_setequal(classes("autoplot"), classes("plot"))
})

test_that("each panel of a fit is a ggplot of the table that plot() returns", {
  withr::local_pdf(NULL)
  for (fit in list(counts_fit, events_fit, countgee(requests ~ group, analgesia, id, interval))) {
    report <- engine(fit)$report
    for (panel in names(c(report$plots(fit), report$optional_plots(fit)))) {
      drawn <- withr::with_seed(1, plot(fit, panel))[[panel]]
      built <- withr::with_seed(1, ggplot2::autoplot(fit, panel))
      expect_equal(built$data, as.data.frame(drawn))
      expect_drawn(built)
    }
  }
})

test_that("each result draws as a ggplot", {
  trial <- transform(
    seizures, count = ifelse(id %% 3 == 0 & period > 2, NA, count), week = 2 * period
  )
  fit <- mixpois(count ~ treatment, trial, id, control = list(check = FALSE))
  joint <- recurrent(Surv(start, stop, event) ~ z, deaths, id, model = "joint", terminal = death)
  set.seed(1)
  results <- list(
    means, marginal_rates(fit, treatment), marginal_rates(events_fit, z, times = 1:2),
    suppressMessages(marginal_rates(fit, treatment, subgroups = age > 30)),
    tipping_point(fit, treatment, "placebo", deltas = 1:2, imputations = 2),
    empirical_rate(count ~ treatment, trial, id, visit = week),
    correlogram(counts_fit, replicates = 0), predict(joint, data.frame(z = 0:1), "survival")
  )
  for (result in results) {
    expect_drawn(ggplot2::autoplot(result))
  }
})

test_that("a ggplot's curve is the table's", {
  plot <- ggplot2::autoplot(means, at_risk = FALSE)
  is_line <- vapply(plot$layers, function(layer) inherits(layer$geom, "GeomPath"), NA)
  expect_setequal(ggplot2::layer_data(plot, which(is_line))$y, c(0, means$mean))
})

test_that("a ggplot has ratios on a log axis", {
  rates <- marginal_rates(counts_fit, group)
  plot <- ggplot2::autoplot(rates, "ratio")
  is_point <- vapply(plot$layers, function(layer) inherits(layer$geom, "GeomPoint"), NA)
  ratio <- rates$estimate[rates$quantity == "ratio"]
  expect_equal(ggplot2::layer_data(plot, which(is_point))$x, log10(ratio))
})

test_that("several panels, and graphical parameters, are refused", {
  expect_abort(ggplot2::autoplot(counts_fit, c("counts", "fitted")), class = "longcount_argument")
  expect_abort(ggplot2::autoplot(means, col = "red"), class = "longcount_argument")
})
