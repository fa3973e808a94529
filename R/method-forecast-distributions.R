# The forms in which a forecast's distribution comes, and the one interface that they all have.

#' The distributions of some future counts
#'
#' @param rows A data frame that says what each count is, such as its `id` and `time`.
#' @param mean,variance Double vectors, with an element for each count.
#' @param cdf,mass Functions of a vector `y` with a value for each count. They give P(Y <= y) and
#'   P(Y = y).
#' @param numbers One number: about how many numbers those functions hold.
#' @noRd
new_forecast_distribution <- function(rows, mean, variance, cdf, mass, numbers) {
  list(rows = rows, mean = mean, variance = variance, cdf = cdf, mass = mass, numbers = numbers)
}

#' The distribution of a mixture of negative binomials
#'
#' @param mixture A list of four vectors that describe the components: the `row` that each belongs
#'   to, its `weight`, its `size` and its `mean`. A weight may be negative: a count that is
#'   truncated at zero is written as the whole distribution less a point mass at zero.
#' @param rows As for `new_forecast_distribution()`. By default they come from the mixture's
#'   `frame`.
#' @noRd
negbin_mixture <- function(mixture, rows = visit_rows(mixture$frame)) {
  force(rows)
  mixture <- mixture[c("row", "weight", "size", "mean")]
  # This gives each row's weighted average of a value for each component.
  average <- function(x) group_sums(mixture$weight * x, mixture$row)

  # The variance is the average of the components' variances, plus the variance of their means.
  mean <- average(mixture$mean)
  within <- mixture$mean + mixture$mean^2 / mixture$size
  between <- (mixture$mean - mean[mixture$row])^2
  new_forecast_distribution(
    rows, mean, variance = average(within + between),
    cdf = function(y) average(pnbinom(y[mixture$row], mixture$size, mu = mixture$mean)),
    mass = function(y) average(dnbinom(y[mixture$row], mixture$size, mu = mixture$mean)),
    numbers = length(mixture) * length(mixture$row)
  )
}

# A data frame of the `id` of each row of a frame of counts, and of any `time`.
visit_rows <- function(frame) {
  rows <- data.frame(row.names = row.names(frame))
  rows$id <- frame[["(id)"]]
  rows$time <- frame[["(time)"]] %||% frame[["(visit)"]]
  rows
}

#' A distribution whose probabilities are computed from zero upwards, as far as they are asked for
#'
#' @param rows,mean,variance As for `new_forecast_distribution()`.
#' @param probabilities `function(chosen, size)`: a matrix with a row for each of the `chosen`
#'   counts, which are positions, of the probabilities of 0 to `size` - 1.
#' @noRd
tabulated_distribution <- function(rows, mean, variance, probabilities) {
  tables <- rep(list(numeric()), length(mean))
  # The tables' sizes are powers of two, so that many counts are computed together.
  least_size <- 4
  tables_to <- function(y) {
    short <- which(y >= lengths(tables))
    check_tabulated_count(max(y[short], 0))
    sizes <- pmax(2^ceiling(log2(y[short] + 1)), least_size)
    for (size in unique(sizes)) {
      chosen <- short[sizes == size]
      found <- probabilities(chosen, size)
      tables[chosen] <<- split(found, row(found))
    }
    tables
  }
  read_tables <- function(read) function(y) as.double(Map(read, tables_to(y), y))
  new_forecast_distribution(
    rows, mean, variance,
    cdf = read_tables(function(table, y) min(sum(table[seq_len(y + 1)]), 1)),
    mass = read_tables(function(table, y) table[[y + 1]]),
    numbers = 4 * least_size * length(mean)
  )
}

# Stops if the probabilities up to a `count` would take minutes to find.
check_tabulated_count <- function(count) {
  largest <- 2^14 - 1
  if (!isTRUE(count <= largest)) {
    abort(
      "limit", "This needs the chance of every number of events up to ", format_count(count),
      ", past the limit of ", format_count(largest), ". Use a shorter window, or smaller `counts` ",
      "or `probs`."
    )
  }
}

# The mixture, with equal weights, of a list of `distributions` of the same counts.
average_distribution <- function(distributions) {
  average <- function(value) Reduce(`+`, lapply(distributions, value)) / length(distributions)
  mean <- average(function(each) each$mean)
  new_forecast_distribution(
    distributions[[1L]]$rows, mean,
    variance = average(function(each) each$variance + (each$mean - mean)^2),
    cdf = function(y) average(function(each) each$cdf(y)),
    mass = function(y) average(function(each) each$mass(y)),
    numbers = length(distributions) * distributions[[1L]]$numbers
  )
}
