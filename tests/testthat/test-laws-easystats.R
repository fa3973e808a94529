# The laws, for the calls to insight and the partners that read a model through it.
skip_on_cran()
packages <- c(
  "insight", "parameters", "performance", "ggeffects", "modelsummary", "marginaleffects"
)
skip_without(packages)
skip_without("emmeans")
local_marginaleffects()
local_laws()
test_partner_laws(packages)
