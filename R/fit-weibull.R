# The Weibull baseline's parameter, which the migration of saved fits needs too.

shape_parameter <- function(estimate, state) {
  parameter_table(
    "shape", estimate, state, "variance", "of the Weibull baseline", lower = 0, upper = Inf,
    reaches = "neither", null = 1, needs = list(character()), holdable = TRUE
  )
}
