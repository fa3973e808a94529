# Table 1 of Henderson & Shimakura (2003), with the two-stage and exact estimators added: 250
# subjects, 12 counts of mean 4 each, and one binary covariate with no effect. The two-stage
# estimates of the coefficients and xi are the paper's independence working assumption. GEE, with
# an AR(1) working correlation, estimates the coefficients only.
#
#   Rscript inst/validation/efficiency.R [--replicates=500]
source("inst/validation/common.R")

terms <- c(
  alpha_1 = "factor(time)1", alpha_12 = "factor(time)12", beta = "x", xi = "xi", rho = "rho"
)
formula <- y ~ 0 + factor(time) + x

fit_all <- function(xi, rho) {
  data <- data.frame(id = rep(1:250, each = 12), time = 1:12, x = rep(0:1, each = 1500))
  data$y <- c(t(rcorgamma(250, rep(4, 12), xi, rho)))
  fits <- lapply(setNames(nm = c("pairwise", "twostage", "exact")), function(method) {
    corgamma(formula, data, "id", "time", method = method)
  })
  fits$gee <- countgee(formula, data, "id", "time", correlation = "ar1")
  vapply(fits, function(fit) {
    parameters <- variance_parameters(fit)
    estimate <- c(coef(fit), setNames(parameters$estimate, parameters$term))
    error <- sqrt(diag(vcov(fit, full = TRUE)))[terms]
    cbind(if (inherits(fit, "countgee")) coef(fit)[terms] else estimate[terms], error)
  }, matrix(0, length(terms), 2L))
}

summarise <- function(xi, rho) {
  values <- simplify2array(
    for_each_seed(script_option("replicates", 500L), function(i) fit_all(xi, rho))
  )
  do.call(rbind, lapply(dimnames(values)[[3L]], function(method) {
    estimates <- values[, 1L, method, ]
    exact <- values[, 1L, "exact", ]
    efficiency <- function(rows) apply(exact[, rows], 1L, var) / apply(estimates[, rows], 1L, var)
    set.seed(1)
    resampled <- replicate(200L, efficiency(sample(ncol(exact), replace = TRUE)))
    data.frame(
      xi, rho, method, parameter = names(terms), mean = rowMeans(estimates),
      reported_se = sqrt(rowMeans(values[, 2L, method, ]^2)),
      empirical_se = apply(estimates, 1L, sd),
      efficiency = 100 * efficiency(TRUE), efficiency_se = 100 * apply(resampled, 1L, sd)
    )
  }))
}

save_results(
  do.call(rbind, Map(summarise, c(0.5, 0.25, 0.5, 0.25), c(0.5, 0.5, 0.9, 0.9))), "efficiency"
)
