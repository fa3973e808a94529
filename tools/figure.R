# Prints the README's table, and draws its figure. Run from the package's root, with longcount
# installed.
library(longcount)
rows <- survival::rhDNase
subjects <- transform(
  rows[!duplicated(rows$id), c("id", "trt", "fev", "entry.dt", "end.dt")],
  arm = factor(trt, 0:1, c("placebo", "rhDNase")), days = as.numeric(end.dt - entry.dt)
)
events <- event_table(
  rows[!is.na(rows$ivstart), ], subjects, id,
  onset = ivstart, end = ivstop, exit = days, gap = 6, pause = TRUE, unit = "days"
)
fit <- nbmixed(events ~ arm + fev, count_events(events), exposure = at_risk)
marginal_rates(fit, arm, per = 365.25)
png("man/figures/forest.png", width = 8, height = 3.4, units = "in", res = 120)
plot(marginal_rates(fit, arm, subgroups = c(
  "FEV, % of predicted" = cut(fev, c(0, 40, 70, Inf), c("40 or less", "Over 40 to 70", "Over 70")),
  "Entry" = ifelse(entry.dt < "1992-03-01", "Before March 1992", "March 1992 or later")
)))
invisible(dev.off())
