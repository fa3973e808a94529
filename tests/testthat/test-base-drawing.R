coded <- transform(attacks, trt = as.integer(treatment) - 1)
means <- suppressMessages(mean_cumulative(Surv(time, event) ~ trt, coded, id = id))

polygons_in <- function(code) {
  withr::local_pdf(NULL)
  dev.control("enable")
  code
  calls <- lapply(recordPlot()[[1]], function(call) as.list(call[[2]]))
  Filter(function(call) identical(call[[1]]$name, "C_polygon"), calls)
}

test_that("groups that are codes are shown with their variable", {
  expect_true(all(c("trt = 0", "trt = 1") %in% drawn_text(plot(means))$text))
})

test_that("the legend can be left out, or given other text", {
  expect_false("trt = 0" %in% drawn_text(plot(means, legend = FALSE, at_risk = FALSE))$text)
  text <- drawn_text(plot(means, legend = list(title = "Arm", legend = c("One", "Two"))))$text
  expect_true(all(c("Arm", "One", "Two") %in% text))
})

test_that("the bands can be left out, or given other colours", {
  expect_length(polygons_in(plot(means, band = FALSE)), 0)
  fills <- lapply(polygons_in(plot(means, band = c("pink", "tan"))), Find, f = is.character)
  expect_identical(unlist(fills), c("pink", "tan"))
})

test_that("a wrong band or legend is refused", {
  expect_abort(plot(means, band = 3), class = "longcount_argument")
  expect_abort(plot(means, legend = "outside"), class = "longcount_argument")
})

test_that("a long title shrinks to stay on the page", {
  title <- strrep("A long title ", 6)
  drawn <- drawn_text(plot(means, main = title), 3.5, 3)
  expect_gte(drawn$left[drawn$text == title], 0)
})

test_that("a plot leaves par() as it found it", {
  withr::local_pdf(NULL)
  par(cex = 1.4, mex = 1.2, mgp = c(2, 1, 0))
  settings <- c("cex", "mex", "mgp", "mar", "mfrow")
  before <- par(settings)
  plot(mixpois(count ~ treatment, seizures, id, control = list(check = FALSE)))
  plot(means)
  expect_equal(par(settings), before)
})

test_that("a line that is added to a plot falls where its axis says", {
  withr::local_pdf(NULL)
  height_while_drawing <- function(figure) {
    local_page(figure, is_alone = TRUE)
    draw_axes(figure, list())
    grconvertY(2, "user", "inches")
  }
  expected <- height_while_drawing(mean_figure(means, at_risk = TRUE))
  plot(means)
  expect_equal(grconvertY(2, "user", "inches"), expected)
})

test_that("after a pause, the axis says that the curve is a cumulative rate", {
  study <- random_records(1, 60)
  paused <- suppressMessages(event_table(
    study$records, study$subjects, id, onset = onset, end = end, entry = entry, exit = exit,
    gap = 2, pause = TRUE
  ))
  curve <- mean_cumulative(Surv(start, stop, event) ~ 1, paused, id)
  expect_true("Cumulative rate while at risk" %in% drawn_text(plot(curve))$text)
  expect_output(print(curve), "Cumulative rate while at risk")
})
