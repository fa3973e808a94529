# Law 8: no number for what the data cannot tell.

# The problem unless all of some `values` are unknown, or NULL.
is_given <- function(values) {
  if (!all(is.na(values) | is.infinite(values))) paste("gives", toString(signif(values, 3L)))
}

active_rows <- function(rates) as.data.frame(rates)[rates$group == "active", ]

# For each table, the checks of what it cannot tell.
unknown_checks <- list(
  cell_without_rows = list(
    predict = function(fit, case) {
      cell <- transform(case$new[1L, ], arm = "active", region = "west")
      if (inherits(fit, "recurrent")) {
        return(is_given(predict(fit, cell, times = case$times, replicates = 0L)$mean))
      }
      is_given(unlist(predict(fit, cell, type = "response", se.fit = TRUE)))
    },
    known_cell = function(fit, case) {
      cell <- transform(case$new[1L, ], arm = "Placebo", region = "west")
      if (anyNA(predict(fit, cell))) "gives NA for a cell that has rows"
    },
    subgroup = function(fit, case) {
      rates <- standardised(fit, arm, case$times, within = "region")
      needs_active <- rates$quantity != "rate" | rates$group == "active"
      west <- rates[rates$subgroup == "west" & needs_active, ]
      is_given(unlist(as.data.frame(west)[c("estimate", "conf.low", "p.value")]))
    },
    other_subgroup = function(fit, case) {
      rates <- standardised(fit, arm, case$times, within = "region")
      if (anyNA(rates$conf.low[rates$subgroup == "north"])) "gives NA for a subgroup with both arms"
    },
    forecast = function(fit, case) {
      is_given(forecast_counts(fit, transform(case$future, arm = "active", region = "west"))$mean)
    },
    df = function(fit, case) {
      # Of the interaction's two coefficients, one can be estimated for each event that has its own.
      copies <- sum(grepl("^x", names(coef(fit))))
      mismatch(drop1(fit, "arm:region")$Df[[2L]], copies, 0)
    }
  ),
  arm_without_events = list(
    ratio = function(fit, case) is_given(arm_row(rate_ratios(fit))$p.value),
    rates = function(fit, case) {
      rates <- as.data.frame(standardised(fit, arm, case$times))
      is_given(c(rates$p.value[rates$quantity == "ratio"], active_rows(rates)$conf.low[[1L]]))
    }
  )
)

# Tables on which some group is not followed at one of the two times.
outside_follow_up <- list(group_ends_early = 1.3, group_enters_late = 0.2)

outside_checks <- function(time) {
  list(outside = function(fit, case) {
    if (!inherits(fit, "recurrent")) {
      return(is_given(fit$mean[fit$group == "active" & fit$time == time]))
    }
    curve <- predict(fit, transform(case$new[1L, ], arm = "active"), times = time, replicates = 0L)
    rates <- if (is.null(fit$call$max_events)) active_rows(standardised(fit, arm, time))
    is_given(c(if (time > 1 || !is.null(rates)) curve$mean, rates$estimate[1L]))
  })
}

law_unknown_is_na <- function(model) {
  checked <- function(case, checks) {
    fitted <- fit_case(case)
    if (fitted$status == "ok") check_breaches(8L, case, fitted$value, checks)
  }
  by_table <- if (!startsWith(model, "table_")) {
    Map(
      function(table, checks) checked(new_case(model, table), checks), names(unknown_checks),
      unknown_checks
    )
  }
  # A group has a follow-up of its own where it has a baseline of its own.
  parametric <- "poisson|weibull|piecewise|joint|serial$|serial_intercept"
  has_own_curves <- model == "table_mean" ||
    (startsWith(model, "events_") && !grepl(parametric, model) && !grepl("gap", model))
  by_time <- if (has_own_curves) {
    Map(function(table, time) {
      case <- replace(
        new_case(model, table), c("terms", "times"), list(c("x", "strata(arm)"), time)
      )
      checked(case, outside_checks(time))
    }, names(outside_follow_up), outside_follow_up)
  }
  join_breaches(c(by_table, by_time))
}
