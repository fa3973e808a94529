# The calls to gtsummary and DHARMa. See partners.R.

report_calls <- list(
  gtsummary = law_call({
    theirs <- gtsummary::tbl_regression(fit, exponentiate = TRUE, intercept = TRUE)$table_body
    is_estimate <- !theirs$header_row %in% TRUE & !theirs$reference_row %in% TRUE
    theirs <- theirs[is_estimate, ]
    ours <- tidy(fit, conf.int = TRUE, exponentiate = TRUE)
    key <- function(table) paste(table[["component"]], table$term)
    columns <- c("estimate", "conf.low", "conf.high", "p.value")
    agree(theirs[match(key(ours), key(theirs)), columns], ours[columns])
  }, "coefficients", "unit")
)

# DHARMa warns of every class that it does not know.
dharma_residuals <- function(fit, ...) {
  ignore_unknown_class <- function(warning) {
    if (grepl("not in class of supported", conditionMessage(warning))) {
      invokeRestart("muffleWarning")
    }
  }
  withCallingHandlers(DHARMa::simulateResiduals(fit, n = 2, ...), warning = ignore_unknown_class)
}

simulation_calls <- list(
  dharma = law_call({
    theirs <- dharma_residuals(fit, simulateREs = "unconditional", seed = 1)
    agree(
      theirs[c("integerResponse", "observedResponse", "simulatedResponse")],
      list(TRUE, fit$y, stats::na.omit(withr::with_seed(1L, simulate(fit, 2))))
    )
  }, "draws"),
  dharma_refit = law_call(
    agree(coef(DHARMa::getRefit(fit, DHARMa::getObservedResponse(fit))), coef(fit)),
    "draws", "coefficients", "unit"
  )
)
