fit <- nbmixed(count ~ treatment + (1 | id), seizures)
weighted <- nbmixed(count ~ treatment + (1 | id), seizures, weights = 1 + id %% 2)
unweighted <- update(weighted, weights = NULL)

test_that("no method ignores an argument that it does not know", {
  withr::local_pdf(NULL)
  methods <- getNamespaceInfo("longcount", "S3methods")
  colnames(methods) <- c("generic", "class", "method", "package")
  # These print, or take more fits, or are passed arguments for other models.
  exempt <- c("print", "AIC", "BIC", "tidy", "glance", "augment")
  applies <- methods[, "class"] %in% class(fit) & is.na(methods[, "package"])
  checked <- applies & !methods[, "generic"] %in% exempt
  expect_gt(sum(checked), 20)
  for (name in unlist(methods[checked, "method"])) {
    method <- get(name)
    expect_abort(method(fit, nonsense = 1), "nonsense", class = "longcount_argument", label = name)
  }
})

test_that("an argument meant for another package's method is refused with advice", {
  withr::local_pdf(NULL)
  expect_error_snapshot(
    coef(fit, component = "zi"), logLik(fit, REML = TRUE), extractAIC(fit, scale = 2),
    VarCorr(fit, sigma = 2), tidy(fit, conf.method = "profile"), tidy(fit, exponentiated = TRUE),
    augment(fit, type.residuals = "deviance"), plot(fit, id = 3), fitted(fit, type = "link"),
    predict(fit, level = "subject", re.form = NA), weights(fit, "working")
  )
})

test_that("model.matrix() codes one row of new data as it was coded in the fit", {
  one_row <- model.matrix(weighted, data = seizures[236, ])
  expect_equal(one_row[1, ], model.matrix(weighted)[236, ])
})

test_that("weights() gives the prior weights", {
  expect_equal(unname(weights(weighted)), 1 + seizures$id %% 2)
})

test_that("formula() can leave out the random effects", {
  expect_identical(deparse(formula(weighted, fixed.only = TRUE)), "count ~ treatment")
})

test_that("GEE's residual degrees of freedom are the subjects less the coefficients", {
  expect_identical(df.residual(countgee(count ~ treatment, seizures, id)), 57)
})

test_that("simulate() with `re.form = NULL` draws about the subjects' fitted means", {
  means <- rowMeans(simulate(unweighted, 2000, seed = 1, re.form = NULL))
  expect_near(means / fitted(unweighted, "subject"), 1, 0.12)
})

test_that("a comparison of fits prints the digits that are asked for", {
  comparison <- compare_fits(unweighted, term = "treatmentprogabide")
  expect_output(print(comparison, digits = 6), "0\\.\\d{6}")
})
