# Cox's log-likelihood with Breslow's ties, on the log scale and one event at a time.
reference_cox <- function(start, stop, event, eta) {
  sum(vapply(
    which(event == 1), function(i) eta[i] - log_sum(eta[start < stop[i] & stop >= stop[i]]), 0
  ))
}

# coxph(), with survival's own Surv() and strata() and a tight tolerance.
cox_peer <- function(formula, data, ...) {
  environment(formula) <- list2env(list(data = data), parent = asNamespace("survival"))
  call <- as.call(
    c(quote(survival::coxph), formula, data = quote(data), as.list(substitute(list(...)))[-1])
  )
  call$control <- survival::coxph.control(eps = 1e-11, iter.max = 100, outer.max = 50)
  call$model <- TRUE
  eval(call, list(data = data), parent.frame())
}

repeat_rows <- function(data) {
  copies <- data[rep(seq_len(nrow(data)), data$w), ]
  transform(copies, id = paste(copies$id, sequence(data$w)))
}

# Each subject's influence on `estimator(weights)`, by differences.
weight_influence <- function(estimator, subjects) differences(estimator, rep(1, subjects), 1e-5)
