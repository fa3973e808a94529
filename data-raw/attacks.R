# Builds data/attacks.rda from attacks.csv: Pawitan's trial, as printed in Ngulube (2010, Table
# 3.1). Run from the package's root.
attacks <- read.csv("data-raw/attacks.csv")
attacks$treatment <- factor(attacks$treatment, c("placebo", "active"))
stopifnot(sum(attacks$event) == 100L, !anyNA(attacks))
save(attacks, file = "data/attacks.rda", compress = "xz", version = 2L)
