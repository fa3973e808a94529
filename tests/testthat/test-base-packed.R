mixed_matrix <- function(rows = 3000L) {
  withr::local_seed(1)
  x <- matrix(rnorm(rows * 9L), rows, dimnames = list(NULL, letters[1:9]))
  sparse <- !seq_len(9L) %in% c(2L, 7L)
  # Runs of rows with the same entries, among rows with none and rows with several.
  pattern <- matrix(runif(rows * 7L) < 0.2, rows)[sort(sample(rows, replace = TRUE)), ]
  x[, sparse] <- x[, sparse] * pattern
  list(plain = x, packed = pack(x, sparse))
}

test_that("a packed matrix is cut and joined as an ordinary one is", {
  both <- mixed_matrix()
  times <- sin(1:3000)
  for (change in list(
    identity, function(x) x[c(5, 5, 2900, 1), ], function(x) x[, c(7, 1, 2, 4)],
    function(x) x[times > 0, -2], function(x) x[, c(7, 2)], function(x) x[0, , drop = FALSE],
    function(x) scale_rows(x, times), function(x) blank_rows(x, times > 0.5),
    function(x) bind_rows(x, x[1:7, ]), function(x) bind_columns(x, x[, 2:3], x)
  )) {
    expect_identical(as.matrix(change(both$packed)) + 0, change(both$plain) + 0)
  }
  expect_identical(both$packed[, 4], both$plain[, 4])
  rows <- c(1:50, 1:50)
  expect_identical(same_rows(both$packed, rows, 1:100), rows == 1:100)
})

test_that("sums and products are those of ordinary algebra, on any number of threads", {
  both <- mixed_matrix()
  x <- unname(both$plain)
  w <- cos(1:3000)
  b <- matrix(sin(1:45), 9L) * (seq_len(45L) %% 4L != 0L)
  group <- seq_len(3000L) %% 17L + 1L
  for (given in both) {
    expect_equal(matrix_times(given, b[, 1]), c(x %*% b[, 1]))
    expect_equal(cross(given, w), c(crossprod(x, w)))
    expect_equal(gram(given, w), crossprod(x, w * x))
    expect_equal(product(given, b, rows = 9:1), x[9:1, ] %*% b)
    expect_equal(as.matrix(product(given, pack(b, 1:5 > 2))), x %*% b, ignore_attr = TRUE)
    expect_equal(as.matrix(group_sums(given, group, w)), rowsum(w * x, group), ignore_attr = TRUE)
    expect_equal(quadratic_forms(given, tcrossprod(b)), rowSums((x %*% b)^2))
    expect_equal(column_mean_squares(given), colMeans(x^2), ignore_attr = TRUE)
  }
  long <- both$packed[rep(1:3000, 40L), ]
  expect_identical(gram(long, 1, 2L), gram(long, 1, 1L))
  expect_identical(product(long, pack(b, 1:5 > 2), 2L), product(long, pack(b, 1:5 > 2), 1L))
})

test_that("a packed matrix whose indices were edited is refused, and not read out of bounds", {
  packed <- pack(diag(4), c(FALSE, TRUE, TRUE, TRUE))
  edits <- list(columns = c(1L, 2L, 99L), places = -1L, starts = c(0L, 3L, 1L, 2L, 3L), values = 1)
  for (name in names(edits)) {
    edited <- structure(replace(unclass(packed), name, edits[name]), class = class(packed))
    expect_error(gram(edited, rep(1, 4), 1L), "has been altered")
  }
})

test_that("terms that do not fill their model matrix are refused", {
  expect_error(cpp_term_columns(list(), 3L, 2L, TRUE), "do not fill")
})
