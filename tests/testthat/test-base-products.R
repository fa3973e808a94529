test_that("sums by group are worked by hand, with unsorted, empty and unknown groups", {
  x <- c(1, 2, 4, 8, 16, 32)
  group <- c(3, 1, 3, 0, NA, 1)
  expect_identical(group_sums(x, group), c(34, 0, 5))
  expect_identical(group_sums(x, group, size = 4), c(34, 0, 5, 0))
  expect_identical(group_sums(x, group, size = 1), 34)
  expect_identical(group_sums(x, group, weights = 1:6), c(196, 0, 13))
  expect_identical(group_sums(x > 1, group), c(2, 0, 1))
  expect_identical(group_sums(1:3, factor(c("b", "a", "b"))), c(2, 4))
  expect_identical(group_sums(c(1, NA, 2), c(1, 2, 1)), c(3, NA))
  expect_identical(group_sums(numeric(), integer()), numeric())
})

test_that("sums by group agree with rowsum() for any matrix, sorted or not", {
  x <- cbind(1:6, c(0L, 0L, 2L, 0L, 0L, 3L))
  for (group in list(c(1, 1, 2, 2, 3, 3), c(3, 1, 2, 1, 3, 2))) {
    expected <- unname(rowsum(x + 0, group))
    expect_identical(group_sums(x, group), expected)
    expect_identical(group_sums(x[, 1L, drop = FALSE], group), expected[, 1L, drop = FALSE])
    sums <- group_sums(pack(x + 0, c(FALSE, TRUE)), group)
    expect_s3_class(sums, "longcount_packed")
    expect_equal(as.matrix(sums), expected, ignore_attr = TRUE)
  }
})

test_that("no thread is left running when R cannot allocate a result", {
  skip_on_cran()
  skip_if(Sys.getenv("R_COVR") == "true", "Counting coverage needs more memory than this allows")
  skip_if_not(dir.exists("/proc/self/task"), "The threads of a process cannot be counted here")
  code <- quote({
    # The entries of this product take 84 MB, which C++ can allocate and R then cannot.
    rows <- 1e5
    x <- matrix(1, rows, 1)
    width <- 70L
    b <- longcount:::new_packed(
      matrix(0, 1, 0), integer(), c(0L, width), seq_len(width) - 1L, rep(1, width), width
    )
    threads <- function() length(dir("/proc/self/task"))
    before <- threads()
    invisible(mem.maxVSize(70))
    result <- try(longcount:::product(x, b, threads = 2L), silent = TRUE)
    cat(class(result), threads() - before)
  })
  script <- withr::local_tempfile(lines = deparse(code))
  output <- system2(file.path(R.home("bin"), "Rscript"), script, stdout = TRUE)
  expect_identical(output, "try-error 0")
})
