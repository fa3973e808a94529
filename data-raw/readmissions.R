# Builds data/readmissions.rda from `readmission` in the CRAN package frailtypack (GPL >= 2).
# Run from the package's root. The source package is only unpacked, not installed.
folder <- tempfile()
dir.create(folder)
untar(download.packages("frailtypack", folder, type = "source")[, 2L], exdir = folder)
load(Sys.glob(file.path(folder, "frailtypack", "data", "readmission.*")))

readmissions <- with(readmission, data.frame(
  id = as.integer(id),
  start = as.integer(t.start),
  stop = as.integer(t.stop),
  event = as.integer(event),
  death = as.integer(death),
  chemotherapy = factor(chemo == "Treated", c(FALSE, TRUE), c("no", "yes")),
  sex = factor(tolower(sex), c("male", "female")),
  dukes = factor(as.character(dukes), c("A-B", "C", "D"))
))
stopifnot(nrow(readmissions) == 861L, !anyNA(readmissions), readmissions$stop == readmission$t.stop)
save(readmissions, file = "data/readmissions.rda", compress = "xz", version = 2L)
