# The laws, for the calls to DHARMa.
skip_on_cran()
packages <- "DHARMa"
skip_without(packages)
local_laws()
test_partner_laws(packages)
