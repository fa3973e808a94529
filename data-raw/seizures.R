# Builds data/seizures.rda from MASS::epil (GPL-2 | GPL-3). Run from the package's root.
seizures <- with(MASS::epil, data.frame(
  id = subject, treatment = trt, age = age, baseline = base, period = period, weeks = 2L, count = y
))
stopifnot(nrow(seizures) == 236L, !anyNA(seizures))
save(seizures, file = "data/seizures.rda", compress = "xz", version = 2L)
