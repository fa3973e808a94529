# The further arguments that the partners' manuals document, where they reach the fit or change how
# its numbers are used. These are tried for every model, on the clean table. See partners.R.

# Each fitted row's area, by which errors can be clustered, or NULL for crossed effects.
row_areas <- function(fit, table) if_robust(fit, table[row.names(fit$model), "area"])

# The function that gives the fit's default covariance of every parameter, times four.
quadrupled <- function(fit, ...) 4 * vcov(fit, full = TRUE)

argument_calls <- list(
  emmeans_arguments = law_call({
    means <- function(..., at = held_at(new)) {
      arm_means(emmeans::emmeans(fit, ~arm, at = at, ...), new)
    }
    usual <- means()
    own_rows <- transform(table, event_number = factor(1 + (x > 0)))
    own_rows$time_period <- own_rows$event_number
    at_median <- replace(held_at(new), "x", stats::median(fit$model$x))
    but_x <- at_median[names(at_median) != "x"]
    areas <- row_areas(fit, table)
    agree(
      list(
        means(data = own_rows), means(offset = 0), means(weights = "cells"),
        means(mode = "response", lin.pred = TRUE), means(regrid = "response")[[1L]],
        means(vcov. = quadrupled)$SE, means(cluster = areas),
        means(at = but_x, cov.reduce = list(x = stats::median)),
        summary(emmeans::emmeans(fit, ~arm, df = 12))$df
      ),
      list(
        rep(list(usual), 4L), exp(usual[[1L]]), 2 * usual$SE,
        means(vcov. = vcov(fit, cluster = areas, full = TRUE)), means(at = at_median), c(12, 12)
      )
    )
  }),
  sandwich_arguments = law_call({
    areas <- subject_areas(fit, table, row.names(fit$model))
    units <- length(areas)
    clusters <- length(unique(areas))
    adjustment <- units / (units - length(coef(fit)))
    clustered <- vcov(fit, cluster = ~area, data = table) * clusters / (clusters - 1)
    agree(
      list(
        sandwich::sandwich(fit, adjust = TRUE), sandwich::vcovCL(fit, areas, fix = TRUE),
        sandwich::vcovCL(fit, areas, type = "HC1")
      ),
      list(
        adjustment * vcov(fit, type = "robust"), clustered,
        clustered * adjustment * (units - 1) / units
      )
    )
  }),
  test_arguments = law_call({
    covariance <- 4 * vcov(fit)
    smaller <- without_x(fit, table)
    lost <- setdiff(names(fit$coefficients), names(smaller$coefficients))
    first <- diag(length(coef(fit)))[1L, , drop = FALSE]
    shifted_z <- (coef(fit)[[1L]] - 1) / sqrt(covariance[1L, 1L])
    by_multcomp <- multcomp::glht(fit, first, rhs = 1, vcov. = covariance, df = 9)
    agree(
      list(
        lmtest::coeftest(fit, vcov. = covariance)[, 2L],
        lmtest::coefci(fit, parm = 1L, vcov. = covariance, df = 9),
        lmtest::waldtest(fit, smaller, vcov = quadrupled, test = "F")$F[[2L]],
        car::Anova(fit, vcov. = covariance, test.statistic = "Chisq")["x", "Chisq"],
        car::linearHypothesis(fit, first, rhs = 1, vcov. = covariance, test = "F")$F[[2L]],
        summary(by_multcomp)$test$pvalues
      ),
      list(
        sqrt(diag(covariance)),
        coef(fit)[[1L]] + sqrt(covariance[1L, 1L]) * stats::qt(c(0.025, 0.975), 9),
        wald_statistic(fit, lost) / (4 * length(lost)), wald_statistic(fit) / 4, shifted_z^2,
        2 * stats::pt(-abs(shifted_z), 9)
      )
    )
  }),
  parameters_arguments = law_call({
    column <- function(name, ...) parameters::model_parameters(fit, ...)[[name]]
    ours <- tidy(fit)
    areas <- row_areas(fit, table)
    by_area <- if_robust(fit, "CL")
    agree(
      list(
        column("p", p_adjust = "holm"), column("p", ci_method = "residual"),
        column("Coefficient", keep = "^arm"), column("Coefficient", drop = "^arm"),
        column("SE", vcov = quadrupled), column("Coefficient", effects = "random"),
        column("SE", vcov = by_area, vcov_args = list(cluster = areas)),
        parameters::p_value(fit, dof = 9)$p
      ),
      list(
        stats::p.adjust(ours$p.value, "holm"), tidy(fit, df = df.residual(fit))$p.value,
        ours$estimate[startsWith(ours$term, "arm")], ours$estimate[!startsWith(ours$term, "arm")],
        2 * ours$std.error, variance_parameters(fit)$estimate,
        tidy(fit, cluster = areas)$std.error, tidy(fit, df = 9)$p.value
      )
    )
  }),
  modelsummary_arguments = law_call({
    theirs <- modelsummary::get_estimates(
      fit, conf_level = 0.8, vcov = quadrupled, exponentiate = TRUE, effects = "fixed"
    )
    ours <- tidy(fit, TRUE, 0.8, TRUE, vcov = quadrupled(fit))
    agree(theirs[c("estimate", "conf.low", "p.value")], ours[c("estimate", "conf.low", "p.value")])
  }),
  prediction_arguments = law_call({
    rows <- first_in_each_arm(new)
    type <- if (has_zero_part(fit)) "zero_inflated" else "fixed"
    errors <- if_robust(fit, "HC0")
    typical <- insight::get_predicted(fit, rows, predict = "rate", include_random = FALSE)
    agree(
      list(
        as.double(typical), arm_predictions(fit, new, type = type, vcov = errors),
        arm_predictions(fit, new, type = type, back_transform = FALSE)[[1L]]
      ),
      list(
        predict(fit, rows, type = "rate", level = "typical"),
        own_prediction(fit, rows, interval = "confidence", vcov = errors), own_prediction(fit, rows)
      )
    )
  }),
  marginaleffects_arguments = law_call({
    rows <- droplevels(new)
    ours <- predict(fit, rows, type = "rate", se.fit = TRUE)
    predicted <- function(...) {
      do.call(marginaleffects::predictions, list(fit, newdata = rows, type = "rate", ...))
    }
    slopes <- marginaleffects::slopes(fit, rows, "x", type = "rate", slope = "eydx", vcov = FALSE)
    moved <- predict(fit, transform(rows, x = x + 1e-5), type = "rate")
    agree(
      list(
        predicted(conf_level = 0.8, df = 9)$conf.high,
        predicted(by = TRUE, wts = c(1, 3))$estimate, predicted(transform = log)$estimate,
        predicted(hypothesis = c(1, -1))$estimate, slopes$estimate
      ),
      list(
        ours$fit + stats::qt(0.9, 9) * ours$se.fit,
        stats::weighted.mean(ours$fit, c(1, 3)), log(ours$fit), -diff(ours$fit),
        log(moved / ours$fit) / 1e-5
      )
    )
  }),
  given_covariance = law_call({
    theirs <- marginaleffects::predictions(fit, droplevels(new), type = "rate", vcov = quadrupled)
    agree(theirs$std.error, 2 * predict(fit, new, type = "rate", se.fit = TRUE)$se.fit)
  }),
  gtsummary_arguments = law_call({
    errors <- if_robust(fit, "robust")
    theirs <- gtsummary::tbl_regression(
      fit, include = "x", label = list(x = "Dose"), conf.level = 0.8, component = "mean",
      vcov = !!errors
    )
    ours <- tidy(fit, TRUE, 0.8, vcov = errors)[match(x_terms(fit), names(coef(fit))), ]
    columns <- c("estimate", "conf.low")
    agree(theirs$table_body[!is.na(theirs$table_body$estimate), columns], ours[columns])
  }),
  dharma_arguments = law_call({
    theirs <- dharma_residuals(fit, simulateREs = "conditional", method = "traditional", seed = 1)
    held <- if (inherits(fit, "countgee")) NA
    agree(theirs$simulatedResponse, withr::with_seed(1L, simulate(fit, 2, re.form = held)))
  }, shape = "counts")
)
