# Installs what is missing, installs longcount, and prints the analgesia fit.
# Run from the package's root: Rscript tools/demo.R
source("tools/dependencies.R")
install_packages(c("Imports", "LinkingTo"))
say("Compiling longcount, which takes a few minutes.")
install_longcount()

library(longcount)
fit <- corgamma(requests ~ group + factor(interval) + (1 | id), analgesia, time = interval)
say()
print(summary(fit))
