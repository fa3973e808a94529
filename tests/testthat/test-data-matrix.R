test_that("terms of every kind give exactly the matrix that model.matrix() does", {
  data <- data.frame(a = c(1.5, NA, 3), g = c("u", "v", "u"), row.names = c("x", "y", "z"))
  data[["b c"]] <- c(2L, 5L, NA)
  data$o <- ordered(c("low", NA, "high"), c("low", "middle", "high"))
  data$day <- as.Date("2020-01-01") + 1:3
  matrices <- function(formula, contrasts = NULL) {
    frame <- model.frame(formula, data, na.action = na.pass)
    list(
      found = fill_matrix(terms(frame), frame, contrasts),
      expected = model.matrix(terms(frame), frame, contrasts)
    )
  }
  for (formula in c(
    ~a, ~ 0 + `b c` + a, ~ offset(a) + log(a) + `b c` - a, ~1, ~ a + g, ~ a:`b c`, ~ I(a > 2),
    ~ cbind(a, a), ~0, ~ 0 + a + o * g, ~ 0 + a:g + o:g, ~ g / o + day, ~ o:cbind(a, 1):I(a > 2)
  )) {
    both <- matrices(formula)
    expect_identical(both$found, both$expected)
  }
  for (contrast in list("contr.sum", contr.helmert, cbind(c(1, 0, -1)))) {
    both <- matrices(~ o * g, list(o = contrast))
    expect_identical(both$found, both$expected)
  }
})

test_that("a term with many columns for each entry is packed, and is still model.matrix()'s", {
  data <- centre_panel()
  data$centre[3] <- data$x[5] <- NA
  for (formula in c(~ centre + x, ~ x * centre * arm, ~ 0 + week:cbind(time, 0) + arm:centre)) {
    frame <- model.frame(formula, data, na.action = na.pass)
    found <- design_matrix(terms(frame), frame)
    expected <- model.matrix(terms(frame), frame)
    rownames(expected) <- NULL
    expect_true(is_packed(found))
    expect_identical(is.na(row_totals(found)), is.na(rowSums(expected)))
    expect_identical(as.matrix(found)[-c(3, 5), ], expected[-c(3, 5), ])
  }
})

test_that("an infinite value in a packed term is refused", {
  data <- centre_panel()
  data$centre[3] <- NA
  data$x[5] <- Inf
  expect_error(mixpois(y ~ x:centre, data, id), "is infinite in row")
})

test_that("text is numbered as factor() numbers it, whatever its encoding", {
  text <- c("b", NA, "caf\u00e9", iconv("caf\u00e9", "UTF-8", "latin1"), "A", "b", 1:2000)
  expect_identical(with_factors(list(g = text))$g, factor(text))
})
