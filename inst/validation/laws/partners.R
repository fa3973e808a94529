# The catalogue of calls to partner packages. Each sets the partner's numbers beside the fit's own
# with `agree()`, which is the fifth law. The other laws then treat it as any call of calls.R.

# Returns the partner's numbers, or stops if they are not the fit's. Partners differentiate
# numerically, to about four digits.
agree <- function(theirs, ours, tolerance = 2e-4) {
  theirs <- result_values(theirs)
  ours <- tryCatch(result_values(ours), longcount_error = function(refusal) {
    stop("The partner gives numbers that the fit refuses. ", conditionMessage(refusal))
  })
  # A group with no events has an infinite error. A partner gives a finite one, and the fit warns.
  if (length(theirs) == length(ours)) {
    theirs[is.infinite(ours)] <- ours[is.infinite(ours)]
  }
  difference <- largest_difference(theirs, ours)
  if (length(ours) == 0L || difference > tolerance) {
    stop("The partner's numbers are not the fit's. They differ by ", signif(difference, 2L))
  }
  theirs
}

parts_of <- function(fit) c("mean", names(fit$parts))

has_zero_part <- function(fit) "zero" %in% parts_of(fit)

# The fit's rows of tidy() for some `parts`, without aliased coefficients.
own_table <- function(fit, ..., parts = parts_of(fit)) {
  table <- tidy(fit, conf.int = TRUE, ...)
  table[fit$part_of %in% parts & !is.na(fit$coefficients), ]
}

# A `choice` of robust errors, or NULL for crossed effects, which have none.
if_robust <- function(fit, choice) if (length(fit$subjects$ids) > 1L) choice

own_weights <- function(fit) fit$subjects$weights[fit$subjects$of_row]

own_covariance <- function(fit, ...) vcov(fit, ..., complete = FALSE)

# What is predicted for a row on its own. Between visits a count needs an interval, and a rate none.
row_type <- function(fit) if (is.null(fit$columns$visit)) "response" else "rate"

own_prediction <- function(fit, rows, type = "response", ...) {
  if (inherits(fit, "recurrent") || row_type(fit) == "rate") {
    type <- "rate"
  }
  predict(fit, rows, type = type, ...)
}

# The pattern of the term `x`, centred or not, and of its coefficients in the mean. With `by_event`
# there is one for each event.
of_x <- "^(x|I[(]x - .*)($|:)"

x_terms <- function(fit) grep(of_x, names(coef(fit)), value = TRUE)

# The fit without that term, from the same rows and with the same coding. The call's other values
# are found in `env`.
without_x <- function(fit, table, env = parent.frame()) {
  change <- stats::as.formula(paste(". ~ . -", grep(of_x, labels(fit), value = TRUE)))
  call <- update(fit, change, evaluate = FALSE)
  call$data <- table[row.names(fit$model), ]
  call$data[names(fit$xlevels)] <- Map(
    \(x, levels) factor(x, levels, exclude = NULL), call$data[names(fit$xlevels)], fit$xlevels
  )
  call$contrasts <- fit$contrasts
  eval(call, env)
}

# The Wald statistic of the coefficients with some names, which by default are those of `x`.
wald_statistic <- function(fit, tested = x_terms(fit)) {
  estimate <- fit$coefficients[tested]
  drop(estimate %*% solve(vcov(fit, full = TRUE)[tested, tested], estimate))
}

# emmeans -----------------------------------------------------------------------------------------

# The covariates of the first `new` row, at which a grid is held for all but the arm.
held_at <- function(new) {
  lapply(new[1L, intersect(c("x", "region", "centre", "event_number"), names(new))], as.vector)
}

# The rows of a `grid`, in the order of the `new` rows' arms, and as new data for predict().
grid_rows <- function(grid, new) {
  rows <- grid@grid
  rows <- rows[match(new$arm, rows$arm), setdiff(names(rows), ".wgt."), drop = FALSE]
  cbind(rows, new[setdiff(names(new), names(rows))])
}

# The means of each arm and their errors, in the order of the `new` rows.
arm_means <- function(means, new) {
  table <- as.data.frame(summary(means, infer = FALSE))
  table[match(new$arm, table$arm), match("SE", names(table)) - 1:0]
}

# A partner's and the fit's own rates on a grid. `...` goes to ref_grid().
agree_on_grid <- function(fit, new, ..., own_type = "rate", own_vcov = NULL) {
  grid <- emmeans::ref_grid(fit, at = held_at(new), ...)
  rows <- replace(grid_rows(grid, new), "weeks", 1)
  agree(
    arm_means(emmeans::emmeans(grid, ~arm, type = "response"), new),
    predict(fit, rows, type = own_type, level = "typical", se.fit = TRUE, vcov = own_vcov)
  )
}

emmeans_calls <- list(
  emmeans = law_call(agree_on_grid(fit, new), "coefficients", "unit"),
  emmeans_errors = law_call(
    list(
      agree_on_grid(fit, new, vcov. = stats::vcov, correction = "df", own_vcov = "HC1"),
      agree_on_grid(fit, new, vcov. = vcov(fit, "robust", full = TRUE), own_vcov = "robust")
    ),
    "coefficients", "unit"
  ),
  emmeans_modes = law_call(
    lapply(c("response", "count", if (has_zero_part(fit)) c("zero", "prob0")), function(mode) {
      types <- c(response = "rate", count = "count", zero = "excess", prob0 = "zero")
      type <- if (has_zero_part(fit)) types[[mode]] else "rate"
      agree_on_grid(fit, new, mode = mode, own_type = type)
    }),
    "coefficients", "unit"
  ),
  emmeans_parts = law_call(
    lapply(parts_of(fit), function(part) {
      grid <- emmeans::ref_grid(fit, at = held_at(new), component = part)
      x <- model.matrix(fit, part = part, data = grid_rows(grid, new))
      estimate <- coef(fit, part = part)
      known <- !is.na(estimate)
      agree(
        arm_means(emmeans::emmeans(grid, ~arm), new)[[1L]],
        x[, known, drop = FALSE] %*% estimate[known]
      )
    }),
    "coefficients", "unit"
  ),
  emmeans_weights = law_call({
    grid <- emmeans::ref_grid(fit)@grid
    by_arm <- function(weights, arm) tapply(weights, as.character(arm), sum)[as.character(new$arm)]
    agree(by_arm(grid$.wgt., grid$arm), by_arm(own_weights(fit), model.frame(fit)$arm))
  }, "rows", "subjects"),
  emtrends = law_call({
    trends <- emmeans::emtrends(fit, ~arm, "x", at = held_at(new), part = "mean")
    first <- match(x_terms(fit)[[1L]], names(coef(fit)))
    agree(arm_means(trends, new)[1L, ], tidy(fit)[first, c("estimate", "std.error")])
  }, "coefficients")
)

# sandwich, lmtest, car, multcomp and mice --------------------------------------------------------

# Each subject's area, in the order of the rows of estfun().
subject_areas <- function(fit, table, fitted_rows) {
  areas <- table[fitted_rows, "area"]
  subject <- fit$subjects$of_row
  if (anyDuplicated(subject) > 0L) areas[match(seq_len(max(subject)), subject)] else areas
}

# sandwich() takes the subjects as its units, whatever clusters the fit has.
by_subject <- function(fit) {
  fit$subjects$cluster <- NULL
  fit
}

testing_calls <- list(
  sandwich = law_call(
    agree(sandwich::sandwich(fit), own_covariance(by_subject(fit), type = "robust")),
    "coefficients", "unit"
  ),
  vcov_hc = law_call(
    agree(
      lapply(c("HC0", "HC1"), \(type) sandwich::vcovHC(fit, type = type)),
      lapply(c("none", "df"), \(x) own_covariance(fit, type = "robust", correction = x))
    ),
    "coefficients", "unit"
  ),
  vcov_cl = law_call(
    agree(
      sandwich::vcovCL(fit, subject_areas(fit, table, row.names(fit$model)), cadjust = FALSE),
      own_covariance(fit, cluster = ~area, data = table)
    ),
    "coefficients", "unit"
  ),
  vcov_bs = law_call({
    theirs <- withr::with_seed(1L, sandwich::vcovBS(fit, R = 2))
    ours <- withr::with_seed(1L, vcov(bootstrap_fit(fit, 2, "subject")))
    agree(theirs, ours[!is.na(coef(fit)), !is.na(coef(fit))])
  }, "draws", "coefficients", "unit"),
  vcov_hac = law_call(sandwich::vcovHAC(fit)),
  vcov_cr = law_call(clubSandwich::vcovCR(fit, table$area, "CR2")),
  coeftest = law_call(
    agree(
      list(lmtest::coeftest(fit, df = 20)[, 2L], lmtest::coefci(fit, level = 0.9)),
      list(sqrt(diag(vcov(fit))), coef(fit) + sqrt(diag(vcov(fit))) %o% qnorm(c(0.05, 0.95)))
    ),
    "coefficients", "unit"
  ),
  waldtest = law_call({
    smaller <- without_x(fit, table)
    # A part that has the mean's terms loses `x` too.
    lost <- setdiff(names(fit$coefficients), names(smaller$coefficients))
    agree(lmtest::waldtest(fit, smaller)$Chisq[[2L]], wald_statistic(fit, lost))
  }),
  lrtest = law_call({
    smaller <- without_x(fit, table)
    agree(lmtest::lrtest(fit, smaller)$Chisq[[2L]], 2 * abs(logLik(fit) - logLik(smaller)))
  }),
  car = law_call({
    by_term <- car::Anova(fit, type = 3, singular.ok = TRUE)
    restrictions <- diag(length(coef(fit)))[names(coef(fit)) %in% x_terms(fit), !is.na(coef(fit))]
    by_hypothesis <- car::linearHypothesis(fit, restrictions, singular.ok = TRUE)
    agree(
      c(by_term[grep(of_x, row.names(by_term)), "Chisq"], by_hypothesis$Chisq[[2L]]),
      rep(wald_statistic(fit), 2L)
    )
  }),
  multcomp = law_call({
    errors <- if_robust(fit, "robust")
    pairs <- multcomp::glht(fit, multcomp::mcp(arm = "Tukey"), vcov. = errors)
    ours <- arm_row(tidy(fit, type = errors))
    agree(list(coef(pairs), sqrt(vcov(pairs))), list(coef(fit)[[ours$term]], ours$std.error))
  }, "coefficients"),
  mice = law_call(
    agree(
      mice::pool(mice::as.mira(list(fit, fit)))$pooled[c("estimate", "ubar")],
      with(tidy(fit), list(estimate, std.error^2))
    ),
    "coefficients", "unit"
  )
)

# insight, and the packages that read a model through it ------------------------------------------

easystats_names <- c(
  mean = "conditional", zero = "zero_inflated", dispersion = "dispersion", terminal = "death"
)

# Calls `read(component, part)` for all the parts together, and then for each.
for_each_component <- function(fit, read) {
  parts <- parts_of(fit)
  c(list(read("all", parts)), if (length(parts) > 1L) Map(read, easystats_names[parts], parts))
}

# ggeffects' predictions for each arm, in the order of the `new` rows.
arm_predictions <- function(fit, new, ...) {
  formulas <- insight::find_formula(fit)
  slopes <- intersect("dose", all.vars(formula(fit)))
  held <- new[1L, c(setdiff(all.vars(formulas$conditional[[3L]]), "arm"), slopes), drop = FALSE]
  found <- ggeffects::predict_response(fit, "arm", condition = as.list(held), verbose = FALSE, ...)
  as.data.frame(found)[match(new$arm, found$x), c("predicted", "conf.low", "conf.high")]
}

# The first of the `new` rows, once in each arm.
first_in_each_arm <- function(new) replace(new[rep(1L, nrow(new)), ], "arm", new["arm"])

easystats_calls <- list(
  insight = law_call(
    for_each_component(fit, function(component, parts) {
      agree(
        list(
          insight::get_parameters(fit, component = component)$Estimate,
          sqrt(diag(insight::get_varcov(fit, component = component))),
          insight::get_statistic(fit, component = component)$Statistic
        ),
        list(
          stats::na.omit(fit$coefficients[fit$part_of %in% parts]),
          lapply(parts, \(part) sqrt(diag(own_covariance(fit, part = part)))),
          own_table(fit, parts = parts)$statistic
        )
      )
    }),
    "coefficients", "unit"
  ),
  insight_facts = law_call(
    agree(
      c(insight::model_info(fit)$is_zero_inflated, nrow(insight::get_data(fit))),
      c(has_zero_part(fit), nrow(model.frame(fit)))
    ),
    "rows", "subjects"
  ),
  get_predicted = law_call({
    theirs <- insight::get_predicted(fit, new, predict = row_type(fit), ci = 0.9)
    agree(
      as.data.frame(theirs)[c("Predicted", "CI_low", "CI_high")],
      own_prediction(fit, new, interval = "confidence", conf.level = 0.9)
    )
  }, "coefficients", "unit"),
  model_parameters = law_call(
    for_each_component(fit, function(component, parts) {
      theirs <- parameters::model_parameters(
        fit, ci = 0.9, exponentiate = TRUE, component = component, vcov = if_robust(fit, "HC1")
      )
      print(theirs)
      ours <- tidy(fit, TRUE, 0.9, TRUE, vcov = if_robust(fit, "HC1"))[fit$part_of %in% parts, ]
      agree(
        theirs[c("Coefficient", "CI_low", "CI_high", "p")],
        ours[c("estimate", "conf.low", "conf.high", "p.value")]
      )
    }),
    "coefficients", "unit"
  ),
  parameters_columns = law_call(
    for_each_component(fit, function(component, parts) {
      agree(
        list(
          parameters::standard_error(fit, component = component)$SE,
          parameters::ci(fit, component = component)[c("CI_low", "CI_high")],
          parameters::p_value(fit, component = component)$p
        ),
        own_table(fit, parts = parts)[c("std.error", "conf.low", "conf.high", "p.value")]
      )
    }),
    "coefficients", "unit"
  ),
  performance = law_call(
    agree(
      c(0, performance::model_performance(fit, metrics = c("AIC", "BIC"))),
      c(0, stats::na.omit(unlist(glance(fit)[c("AIC", "BIC")])))
    ),
    "unit"
  ),
  r2 = law_call(
    agree(
      performance::r2(fit)$R2,
      stats::cov.wt(cbind(fit$y, stats::na.omit(fitted(fit))), own_weights(fit), TRUE)$cor[1L, 2L]^2
    )
  ),
  overdispersion = law_call(performance::check_overdispersion(fit)),
  zero_inflation = law_call(performance::check_zeroinflation(fit)),
  ggeffects = law_call(
    lapply(c("fixed", if (has_zero_part(fit)) c("zero_inflated", "zi_prob")), function(type) {
      types <- c(fixed = "count", zero_inflated = "response", zi_prob = "excess")
      agree(
        arm_predictions(fit, new, type = type, ci_level = 0.9),
        own_prediction(
          fit, first_in_each_arm(new), if (has_zero_part(fit)) types[[type]] else "response",
          interval = "confidence", conf.level = 0.9
        )
      )
    }),
    "coefficients", "unit"
  ),
  ggemmeans = law_call(
    agree(
      arm_predictions(fit, new, margin = "marginalmeans")$predicted,
      predict(
        fit, replace(first_in_each_arm(new), "weeks", 1), level = "typical",
        type = if (has_zero_part(fit)) "count" else "rate"
      )
    ),
    "coefficients", "unit"
  ),
  modelsummary = law_call({
    theirs <- modelsummary::modelsummary(fit, "modelsummary_list", vcov = if_robust(fit, "HC0"))
    agree(
      theirs$tidy[seq_along(fit$coefficients), c("estimate", "std.error")],
      tidy(fit, type = if_robust(fit, "robust"))[c("estimate", "std.error")]
    )
  }, "coefficients", "unit"),
  predictions = law_call({
    theirs <- marginaleffects::predictions(
      fit, newdata = droplevels(new), type = row_type(fit), vcov = if_robust(fit, "HC0")
    )
    ours <- own_prediction(fit, new, se.fit = TRUE, vcov = if_robust(fit, "robust"))
    agree(theirs[c("estimate", "std.error")], ours)
  }, "coefficients", "unit"),
  comparisons = law_call({
    rows <- transform(first_in_each_arm(new), arm = factor(arm))
    theirs <- marginaleffects::avg_comparisons(
      fit, rows[1L, ], variables = list(arm = as.character(rows$arm)), comparison = "lnratioavg",
      type = row_type(fit)
    )
    agree(theirs$estimate, diff(log(own_prediction(fit, rows))))
  }),
  hypotheses = law_call(
    agree(
      marginaleffects::hypotheses(fit, joint = of_x, joint_test = "chisq")$statistic,
      wald_statistic(fit)
    )
  )
)

# gtsummary and DHARMa ----------------------------------------------------------------------------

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

partner_calls <- c(emmeans_calls, testing_calls, easystats_calls, report_calls, simulation_calls)

law_calls <- c(law_calls, partner_calls)

# The functions of other packages that an entry calls, itself or through these files' functions, as
# in "emmeans::ref_grid".
partner_functions <- function(entry) {
  seen <- character()
  search <- function(code) {
    if (is.call(code) && identical(code[[1L]], quote(`::`))) {
      return(deparse1(code))
    }
    if (is.call(code)) {
      return(unlist(lapply(as.list(code), search)))
    }
    name <- if (is.symbol(code)) setdiff(as.character(code), c("", seen))
    helper <- if (length(name) == 1L) get0(name, environment(agree), "function", inherits = FALSE)
    seen <<- c(seen, name)
    if (!is.null(helper)) search(body(helper))
  }
  grep("^(stats|withr)::", unique(search(entry$call)), value = TRUE, invert = TRUE)
}

# The names of the entries that call one of some `packages`.
calls_to <- function(packages) {
  uses_one <- function(entry) any(sub("::.*", "", partner_functions(entry)) %in% packages)
  names(Filter(uses_one, partner_calls))
}

# Whether every package that the entry of this `name` calls is installed.
can_call <- function(name) {
  packages <- unique(sub("::.*", "", partner_functions(law_calls[[name]])))
  all(vapply(packages, requireNamespace, NA, quietly = TRUE))
}
