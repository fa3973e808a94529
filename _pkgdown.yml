template:
  bootstrap: 3

reference:
- title: Fit a model
  contents: [mixpois, corgamma, nbmixed, countgee, recurrent, longcount_control]
- title: Read a fit
  contents:
  - summary.longcount
  - rate_ratios
  - variance_parameters
  - vcov.longcount
  - confint.longcount
  - longcount-parts
  - ranef.longcount
  - VarCorr.nbmixed
  - mass_points
  - pool_events
  - deviance.longcount
  - composite_loglik
  - working_correlation
  - count_correlation
- title: Test and compare
  contents: [anova.longcount, variance_test, dependence_test, compare_fits, bootstrap_fit, rate_test]
- title: Check a fit
  contents:
  - check_model
  - plot.longcount
  - residuals.longcount
  - residuals.recurrent
  - dfbeta.longcount
  - proportionality_test
  - correlogram
  - empirical_rate
  - mean_cumulative
  - while_alive_rate
  - risk_sets
  - longcount-exceptions
- title: Predict and simulate
  contents:
  - predict.longcount
  - predict.recurrent
  - ranef.recurrent
  - forecast_counts
  - simulate.longcount
  - simulate_events
  - dcorgamma
- title: Trials
  contents:
  - power_rate_test
  - event_table
  - count_events
  - marginal_rates
  - longcount-rates
  - impute_dropouts
  - tipping_point
- title: Other packages
  contents: [longcount-partners, longcount-autoplot, tidy.longcount]
- title: Data
  contents: [analgesia, seizures, attacks, readmissions]

articles:
- title: Manual
  navbar: ~
  contents: [longcount, trials, translating, methods, evidence]
- title: The models
  navbar: The models
  contents: [correlated-frailty, interval-counts, mixed-models, excess-zeros, marginal-models, recurrent-events, death]
