saved_formats <- Sys.glob(test_path("fixtures", "format-*.rds"))

# The registered methods, with a row for each. R gives these columns no names.
s3_methods <- getNamespaceInfo("longcount", "S3methods")[, 1:3]
colnames(s3_methods) <- c("generic", "class", "method")

test_that("every format version has a fixture", {
  expect_length(saved_formats, format_version)
})

test_that("the latest fixture holds every class that has methods", {
  saved <- readRDS(test_path("fixtures", sprintf("format-%d.rds", format_version)))
  objects <- c(saved$fits, saved$results, list(saved$fits$centres$scores))
  classes <- c("default", unlist(lapply(objects, class)))
  expect_setequal(setdiff(s3_methods[, "class"], classes), character())
  expect_true(all(c("mixpois", "corgamma", "nbmixed", "countgee", "recurrent") %in% classes))
})

for (path in saved_formats) {
  saved <- readRDS(path)
  for (name in names(saved$fits)) {
    fit <- saved$fits[[name]]
    described <- paste("the saved", name, "fit of", basename(path))

    test_that(paste(described, "gives the results that were saved with it"), {
      withr::local_seed(1)
      # MQL's means were wrong before format 3. test-nbmixed-quasi.R has the right ones.
      wrong <- if (name == "mql" && fit$format_version < 3) c("predicted", "residuals")
      kept <- setdiff(names(saved$readings[[name]]), wrong)
      expect_equal(fit_readings(fit)[kept], saved$readings[[name]][kept], tolerance = 1e-6)
    })

    test_that(paste(described, "prints and plots"), {
      withr::local_seed(1)
      withr::local_pdf(NULL)
      terms <- names(coef(fit))
      # The first term may be the intercept, which says little, so the second is preferred.
      term <- if (length(terms) == 1) terms else terms[[2]]
      expect_output(print(summary(fit)), term, fixed = TRUE)
      expect_gt(length(plot(fit)), 1)
    })

    test_that(paste(described, "holds all that a refit needs"), {
      withr::local_seed(1)
      opened <- upgrade_fit(fit)
      again <- refit(opened, fit_design(opened))$coefficients[in_part(opened, "mean")]
      change_in_errors <- abs(again - coef(fit)) / sqrt(diag(vcov(fit)))
      expect_lt(max(change_in_errors), if (name == "mcem") 1 else 1e-4)
    })
  }
  test_that(paste("the other saved results of", basename(path), "print"), {
    for (result in saved$results) {
      expect_output(print(result), "[0-9]")
    }
  })
}

# The readings that were wrong in a release, by a pattern for the fits' names. NEWS.md lists them,
# and test-recurrent-history.R, test-recurrent-gaps.R and test-nbmixed-quasi.R have the right
# values.
corrected_readings <- list(
  "poisson|frailty|joint" = c("BIC", "glance"), joint = c("fitted", "residuals"),
  mql = c(
    "summary", "bootstrap_fit", "predict", "subject", "fitted", "residuals", "quantile", "ranef",
    "simulate", "forecast_counts", "count_correlation", "plot", "augment"
  )
)

# Before format 3, the frailty model's information about xi had an error of about 3e-5, which these
# readings have too. The next test has the right value.
reading_tolerance <- function(fit, name, method) {
  had_error <- name == "frailty" && fit$format_version < 3 &&
    method %in% c("corrected", "dfbeta", "cooks.distance")
  if (had_error) 1e-4 else 1e-5
}

test_that("a saved frailty fit's corrections use the curvature of its likelihood", {
  fit <- upgrade_fit(readRDS(test_path("fixtures", "format-2.rds"))$fits$frailty)
  problem <- fit_cox(fit_design(fit), fit$spec, fit$control)$problem
  derivatives <- fitted_derivatives(fit)
  gradient <- function(at) evaluate_kernel(cpp_frailty_profile, problem, at, fit$control)$gradient
  curvature <- differences(gradient, unname(unlist(derivatives$run)), 1e-4)
  expect_equal(derivatives$bread[[2, 2]], solve(-curvature)[[2, 2]], tolerance = 1e-7)
})

for (path in Sys.glob(test_path("fixtures", "readings-*.rds"))) {
  released <- readRDS(path)
  saved <- readRDS(sub("readings-", "format-", path))
  for (name in names(saved$fits)) {
    test_that(paste("every method gives the numbers of", basename(path), "for the", name, "fit"), {
      # Some of these are simulated, and a draw can differ between platforms.
      skip_on_cran()
      found <- method_readings(saved$fits[[name]])
      applies <- vapply(names(corrected_readings), grepl, NA, name)
      corrected <- unlist(corrected_readings[applies])
      expect_identical(lengths(found[corrected]), lengths(released$fits[[name]][corrected]))
      for (method in setdiff(names(released$fits[[name]]), corrected)) {
        expect_equal(
          found[[method]], released$fits[[name]][[method]],
          tolerance = reading_tolerance(saved$fits[[name]], name, method), label = method
        )
      }
    })
  }
  test_that(paste("the other saved results print the numbers of", basename(path)), {
    skip_on_cran()
    found <- lapply(saved$results, result_readings)
    # A table of rates is laid out with a column for each arm, so its numbers come in another order.
    of_rates <- vapply(saved$results, inherits, NA, "longcount_rates")
    expect_identical(found[!of_rates], released$results[!of_rates])
    for (i in which(of_rates)) {
      expect_setequal(found[[i]], released$results[[i]])
    }
  })
}

test_that("a migrated fit is described as a new fit of its model is", {
  given_options <- function(fit) c(Filter(Negate(is.null), fit$spec$options), fitter = class(fit))
  old <- readRDS(saved_formats[[1]])$fits
  new <- readRDS(saved_formats[[format_version]])$fits
  for (name in names(old)) {
    opened <- upgrade_fit(old[[name]])
    expect_setequal(names(opened), names(new[[name]]))
    expect_mapequal(given_options(opened), given_options(new[[name]]))
    opened$spec$options <- new[[name]]$spec$options
    expect_equal(opened$spec, new[[name]]$spec, ignore_formula_env = TRUE)
    described <- setdiff(names(opened$parameters), "estimate")
    expect_identical(opened$parameters[described], new[[name]]$parameters[described])
  }
})

table <- transform(subset(seizures, id %in% c(1:10, 29:38)), site = id %% 7)[80:1, ]

test_that("a fit that was saved without its data takes its clusters from `data`", {
  fit <- readRDS(saved_formats[[2]])$fits$mixpois
  again <- mixpois(count ~ treatment + log(baseline), table, id, exposure = weeks)
  expect_equal(
    vcov(fit, cluster = ~site, data = table), vcov(again, cluster = ~site), tolerance = 1e-6
  )
})

test_that("a fit that was saved without its data needs `data` for imputation", {
  fit <- readRDS(saved_formats[[2]])$fits$mixpois
  impute <- function(fit, ...) {
    missed <- transform(table[1:2, ], period = 5)
    impute_dropouts(fit, treatment, "placebo", newdata = missed, imputations = 2, ...)
  }
  expect_error(impute(fit), "saved without its data")
  expect_s3_class(impute(fit, data = table), "longcount_imputation")
})

test_that("text in a frame of format 2 keeps the levels that were fitted", {
  fit <- readRDS(saved_formats[[2]])$fits$mixpois
  expected <- fitted(fit)
  # As if the fit had been made where "z" sorts before "a".
  fit$model$treatment <- c("z", "a")[fit$model$treatment]
  fit$xlevels$treatment <- c("z", "a")
  expect_identical(fitted(fit), expected)
})

test_that("a fit from a later format is refused", {
  fit <- readRDS(saved_formats[[1]])$fits$mixpois
  fit$format_version <- format_version + 1L
  expect_abort(summary(fit), "newer version", class = "longcount_unsupported")
})

test_that("every method, and every function that takes a fit, refuses a later format", {
  classes <- c("longcount", "mixpois", "corgamma", "nbmixed", "countgee", "recurrent")
  takes_fit <- function(name) identical(names(formals(get(name)))[1], "fit")
  methods <- unlist(s3_methods[s3_methods[, "class"] %in% classes, "method"])
  readers <- c(
    methods, "compare_fits", "qic", "empirical_rate",
    Filter(takes_fit, getNamespaceExports("longcount"))
  )
  expect_gt(length(readers), 50)
  # Nothing else that this version knows need be there.
  later <- structure(list(format_version = format_version + 1L), class = rev(classes))
  for (name in readers) {
    expect_abort(get(name)(later), "newer version", class = "longcount_unsupported", label = name)
  }
})

test_that("the exported functions and methods keep their arguments", {
  signature <- function(name) {
    arguments <- formals(get(name, asNamespace("longcount")))
    defaults <- vapply(arguments, deparse1, "")
    paste0(name, "(", toString(paste0(names(arguments), sub("^(.)", " = \\1", defaults))), ")")
  }
  methods <- getNamespaceInfo("longcount", "S3methods")
  own <- intersect(getNamespaceExports("longcount"), ls(asNamespace("longcount")))
  expect_snapshot(writeLines(c(
    paste("Re-exported:", toString(sort(
      setdiff(getNamespaceExports("longcount"), own), method = "radix"
    ))),
    vapply(sort(unique(c(own, unlist(methods[, 3]))), method = "radix"), signature, "")
  )))
})
