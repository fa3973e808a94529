# Draws the README's figure. Run from the package's root, with longcount installed.
library(longcount)
fit <- corgamma(requests ~ group + factor(interval) + (1 | id), analgesia, time = interval)
png("man/figures/frailty.png", width = 1100, height = 480, res = 110)
par(mar = c(4.1, 4.1, 2, 1))
plot(fit, "frailty", id = 13)
invisible(dev.off())
