# The Weibull baseline's parameter. It is in this layer because fit-format.R needs it, as well as
# recurrent(), to read fits of format 1.

# The description of the shape. At a shape of one, the baseline rate is constant. The shape is no
# variance, but that `kind` gives it intervals on the log scale.
shape_parameter <- function(estimate, state) {
  parameter_table(
    "shape", estimate, state, kind = "variance", label = "of the Weibull baseline", lower = 0,
    upper = Inf, reaches = "neither", null = 1, needs = list(character()), holdable = TRUE
  )
}
