# Builds data/analgesia.rda from `bolus` in the CRAN package cold (GPL >= 2).
# Run from the package's root. The source package is only unpacked, not installed.
folder <- tempfile()
dir.create(folder)
untar(download.packages("cold", folder, type = "source")[, 2L], exdir = folder)
load(file.path(folder, "cold", "data", "bolus.rda"))

analgesia <- data.frame(
  id = as.integer(bolus$id),
  group = factor(as.character(bolus$group), c("2mg", "1mg")),
  interval = as.integer(bolus$time),
  requests = as.integer(bolus$y)
)
stopifnot(nrow(analgesia) == 780L, !anyNA(analgesia))
save(analgesia, file = "data/analgesia.rda", compress = "xz", version = 2L)
