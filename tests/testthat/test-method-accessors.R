test_that("no method ignores an argument that it does not know", {
  withr::local_pdf(NULL)
  fit <- nbmixed(count ~ treatment + (1 | id), seizures)
  methods <- getNamespaceInfo("longcount", "S3methods")
  # These print, or take more fits, or are passed arguments for other models.
  exempt <- c("print", "AIC", "BIC", "tidy", "glance", "augment")
  own <- methods[, 2] %in% class(fit) & is.na(methods[, 4]) & !methods[, 1] %in% exempt
  expect_gt(sum(own), 20)
  for (name in unlist(methods[own, 3])) {
    method <- get(name)
    expect_abort(method(fit, nonsense = 1), "nonsense", class = "longcount_argument", label = name)
  }
  expect_error_snapshot(
    coef(fit, component = "zi"), logLik(fit, REML = TRUE), extractAIC(fit, scale = 2),
    VarCorr(fit, sigma = 2), tidy(fit, conf.method = "profile"), tidy(fit, exponentiated = TRUE),
    augment(fit, type.residuals = "deviance"), plot(fit, id = 3), fitted(fit, type = "link"),
    predict(fit, level = "subject", re.form = NA), weights(fit, "working")
  )
})

test_that("the extractors honour what they are given", {
  fit <- nbmixed(count ~ treatment + (1 | id), seizures, weights = 1 + id %% 2)
  expect_equal(model.matrix(fit, data = seizures[236, ])[1, ], model.matrix(fit)[236, ])
  expect_equal(unname(weights(fit)), 1 + seizures$id %% 2)
  expect_identical(deparse(formula(fit, fixed.only = TRUE)), "count ~ treatment")
  expect_identical(df.residual(countgee(count ~ treatment, seizures, id)), 57)
  plain <- update(fit, weights = NULL)
  given <- rowMeans(simulate(plain, 2000, seed = 1, re.form = NULL))
  expect_near(given / fitted(plain, "subject"), 1, 0.12)
  expect_output(print(compare_fits(plain, term = "treatmentprogabide"), digits = 6), "0\\.\\d{6}")
})
