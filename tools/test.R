# Runs the tests, and needs only R and a compiler. Run from the package's root:
#   Rscript tools/test.R                 all the tests
#   Rscript tools/test.R --filter=gee    only the files whose names match
#
# It installs longcount and what is missing into the folder "checks", and changes no other library.
# A partner package that would have to be compiled is left out, and its tests are skipped.
source("tools/dependencies.R")
use_private_library()

suggested <- required_packages("Suggests")
needed <- c(required_packages(c("Imports", "LinkingTo")), suggested[c("testthat", "withr")])
# Only the vignettes need rmarkdown.
partners <- suggested[names(suggested) != "rmarkdown"]
install_built(c(needed, partners))
install_required(needed)
absent <- names(missing_packages(c(partners, required_packages("Enhances"))))
if (length(absent) > 0L) {
  say("These partners do not come built, so their tests are skipped: ", toString(absent), ".")
}

say("Compiling longcount.")
install_longcount()
say("Running the tests.")
record <- paste0("--record=", file.path(work, "tests.rds"))
r_script(c("tools/run-tests.R", record, commandArgs(TRUE)))
