# Means for emmeans that are not linear in the coefficients: the overall mean of a model with a zero
# part, the chance of a zero, and anything on the scale of the response.

# As linear_basis(), for a `type` of prediction. Each cell's prediction on the scale of its link is
# given to emmeans as if it were a coefficient, with a covariance from the delta method.
cell_basis <- function(fit, type, grid, inference) {
  prediction <- engine(fit)$prediction
  # The rows of a rate need no offset or exposure in the grid.
  rows <- prediction$rows(fit, grid, "rate", "typical")
  rows$type <- type
  is_proportional <- type == "response" && prediction$proportional
  rows$offset <- if (is_proportional) numeric(nrow(grid)) else offset_to_be_added(fit, grid)
  check_predictions_covered(fit, rows, "typical", inference)

  estimated <- which(!is.na(diag(inference$covariance)))
  gradient <- as.matrix(prediction_gradient(fit, rows, "typical", estimated))
  # A chance of exactly one has an infinite logit, which would make every cell's mean unknown. So it
  # gets a logit at which the chance still rounds to one, and no error.
  on_link <- log_prediction(fit, rows, "typical")
  is_certain <- is.infinite(on_link)
  on_link[is_certain] <- sign(on_link[is_certain]) * -log(.Machine$double.xmin)
  gradient[is_certain, ] <- 0
  cells <- diag(nrow(grid))
  cells[row_estimability(fit, rows)$unknown, ] <- NA
  link <- prediction$quantities[[type]]$link %||% "log"
  label <- if (link == "log") "response" else "prob"
  list(
    X = cells,
    # emmeans adds the offset again.
    bhat = on_link - rows$offset,
    V = sandwiched(gradient, partner_covariance(fit, inference, estimated)),
    nbasis = matrix(NA),
    misc = list(tran = link, inv.lbl = label, postGridHook = refuse_nuisance)
  )
}

# The offset that emmeans will add to each cell of a `grid`. A prediction that is not proportional
# to the time at risk, as a hurdle's mean is not, is right only if it is made at that offset.
offset_to_be_added <- function(fit, grid) {
  chosen <- chosen_offset()
  if (length(chosen) > 1L) {
    abort(
      "unsupported", "This prediction is not proportional to the time at risk, so `offset` must ",
      "be one number. For several times, use predict()."
    )
  }
  # emmeans 1.8 has the whole offset in the grid, and later versions only an `offset` argument.
  whole <- chosen %||% grid[[".offset."]]
  if (!is.null(whole)) {
    return(rep_len(whole, nrow(grid)))
  }
  terms <- lapply(partner_offsets(fit, "mean"), eval, grid, environment(fit$terms))
  Reduce(`+`, terms, grid[[".static.offset."]] %||% numeric(nrow(grid)))
}

# The `offset` that the user gave to emmeans() or ref_grid(), or NULL. Neither passes it on.
chosen_offset <- function() {
  for (name in c("emmeans", "ref_grid")) {
    frame <- partner_frame("emmeans", name)
    if (!is.null(frame) && !eval(quote(missing(offset)), frame)) {
      return(frame$offset)
    }
  }
  NULL
}

# The hook that emmeans calls on a finished `grid` of cells. Its `nuisance` factors are averaged on
# the assumption that their effects add. Its `counterfactuals`, which assume as much, refuse any
# basis that has a hook.
refuse_nuisance <- function(grid, ...) {
  if (length(grid@roles$nuisance) > 0L) {
    abort(
      "unsupported", "With a zero part, the effects of `nuisance` factors do not add. Leave that ",
      "argument out, or choose one `part`."
    )
  }
  grid
}

# A hook that calls an `earlier` one, if there is one, and then puts the grid on the scale of the
# response. Its means are then averages on that scale, as they are for the models of pscl.
response_hook <- function(earlier) {
  if (!is.null(chosen_offset())) {
    abort(
      "unsupported", "emmeans would add `offset` to means that are not logarithms. Use ",
      "`lin.pred = TRUE` and `type = \"response\"`."
    )
  }
  earlier <- earlier %||% function(grid) grid
  function(grid, ...) {
    on_response <- emmeans::regrid(earlier(grid), transform = "response")
    # Under this name emmeans() calls the means "emmean", which ggeffects looks for.
    update(on_response, estName = "prediction")
  }
}
