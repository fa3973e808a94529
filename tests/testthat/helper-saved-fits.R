# What a user can read from a saved fit. tools/save-fits.R stores these beside each fit.
fit_readings <- function(fit) {
  list(
    table = as.data.frame(tidy(fit, conf.int = TRUE))[c("term", "estimate", "conf.low")],
    parameters = variance_parameters(fit)$estimate, covariance = vcov(fit), nobs = nobs(fit),
    predicted = predict(fit), residuals = residuals(fit), matrix = unname(model.matrix(fit)[1:3, ])
  )
}
