# The laws, for the calls to gtsummary.
skip_on_cran()
packages <- "gtsummary"
skip_without(packages)
local_laws()
test_partner_laws(packages)
