# The calls to insight, and to the packages that read a model through it. See partners.R.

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
      own_r_squared(fit)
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
