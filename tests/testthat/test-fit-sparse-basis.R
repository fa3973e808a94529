test_that("a packed matrix's scaling has the root mean square of each column", {
  data <- transform(centre_panel(), dose = 1e4 * time)
  packed <- fit_design(mixpois(y ~ x + dose + centre, data, id))$x
  plain <- model.matrix(~ x + dose + centre, data)
  expect_equal(sparse_basis(packed, 1L)$sizes, sqrt(colMeans(plain^2)), ignore_attr = TRUE)
})
