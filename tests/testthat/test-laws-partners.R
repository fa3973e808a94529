# The laws, for the calls to the partners that test and compare coefficients.
skip_on_cran()
packages <- c("emmeans", "sandwich", "clubSandwich", "lmtest", "car", "multcomp", "mice")
skip_without(packages)
local_laws()
test_partner_laws(packages)
