# The catalogue of awkward tables, each as a change to a clean one, and that of the options which
# cross. Each entry changes a case: see `new_case()`.

# A change to the tables of one `shape`, or of both. `change` is a function of a data frame.
awkward_table <- function(change, shape = NULL, terms = NULL) {
  list(shape = shape, apply = function(case) {
    case$data <- `row.names<-`(change(case$data), NULL)
    case$terms <- c(case$terms, terms)
    case
  })
}

without_events <- function(data, rows) {
  data[rows, intersect(c("y", "event"), names(data))] <- 0
  data
}

first_rows_of <- function(data, subjects) which(!duplicated(data$id))[subjects]

# A row of no length at the start of some subjects' follow-up.
rows_at_entry <- function(data, subjects, event = 0, death = 0) {
  rows <- data[first_rows_of(data, subjects), ]
  rows[c("stop", "event", "death")] <- list(rows$start, event, death)
  rows
}

# The follow-up of the active arm is cut down to that between two times.
active_between <- function(data, from, to) {
  active <- data$arm == "active"
  cut_short <- active & data$stop > to
  data[cut_short, c("event", "death")] <- 0
  data$stop[cut_short] <- to
  data$start[active] <- pmax(data$start[active], from)
  data[data$start < data$stop, ]
}

# Times are rounded up to a grid with so many `steps` in each unit.
with_rounded_times <- function(data, steps) {
  data[c("start", "stop")] <- ceiling(steps * data[c("start", "stop")]) / steps
  data
}

law_tables <- list(
  clean = awkward_table(identity),
  arm_without_events = awkward_table(\(data) without_events(data, data$arm == "active")),
  level_without_events = awkward_table(
    \(data) without_events(data, data$region == "south"), terms = "region"
  ),
  cell_without_rows = awkward_table(
    \(data) data[data$region != "west" | data$arm != "active", ], terms = c("region", "arm:region")
  ),
  level_without_rows = awkward_table(\(data) data[data$region != "south", ], terms = "region"),
  single_rows = awkward_table(\(data) data[!duplicated(data$id) | data$x > 0, ]),
  no_zeros = awkward_table(\(data) transform(data, y = y + 1), "counts"),
  only_ones = awkward_table(\(data) transform(data, y = as.double(y > 2)), "counts"),
  heavy_tails = awkward_table(\(data) transform(data, y = round(y^1.8)), "counts"),
  underdispersed = awkward_table(
    \(data) transform(data, y = stats::rbinom(length(y), 6L, 0.5)), "counts"
  ),
  events_at_zero = awkward_table(
    \(data) rbind(rows_at_entry(data, 1:4, event = 1), data), "events"
  ),
  deaths_at_zero = awkward_table(function(data) {
    dead <- rows_at_entry(data, 5:8, death = 1)
    rbind(data[!data$id %in% dead$id, ], dead)
  }, "events"),
  gaps_after_events = awkward_table(function(data) {
    draw_events_table(length(unique(data$id)), xi = 0.3, alpha = 1, hazard = 0.35, pause = 0.1)
  }, "events"),
  group_enters_late = awkward_table(\(data) active_between(data, 0.3, Inf), "events"),
  group_ends_early = awkward_table(\(data) active_between(data, 0, 1), "events"),
  tied_events = awkward_table(function(data) {
    twins <- utils::head(data[data$event == 1, ], 5L)
    rbind(data, transform(twins, start = stop))
  }, "events"),
  coarse_times = awkward_table(\(data) with_rounded_times(data, 8), "events")
)

# Arguments for the fitting function. Those that it lacks are left out.
with_arguments <- function(..., change = identity, terms = NULL, shape = NULL) {
  arguments <- as.list(substitute(list(...)))[-1L]
  option <- awkward_table(change, shape, terms)
  list(shape = shape, arguments = arguments, apply = function(case) {
    case$arguments[names(arguments)] <- arguments
    option$apply(case)
  })
}

law_options <- list(
  weights = with_arguments(weights = times_seen),
  clusters = with_arguments(cluster = area),
  sampling = with_arguments(sampling_weights = share),
  exposure = with_arguments(
    exposure = weeks, change = \(data) transform(data, weeks = 1.05 + x / 20), shape = "counts"
  ),
  missing_rows = with_arguments(
    na.action = na.exclude, change = \(data) within(data, x[id %in% id[c(20L, 40L)]] <- NA)
  ),
  subset = with_arguments(subset = area != 3),
  # A factor of this many levels is packed.
  wide_factor = with_arguments(terms = "centre", change = function(data) {
    # Each centre needs events, so the subjects are dealt out in order of their totals.
    totals <- tapply(data[[intersect(c("y", "event"), names(data))]], data$id, sum)
    place <- rank(-totals, ties.method = "first")[data$id]
    centre <- if (is.null(data$y)) place else rank(-data$y, ties.method = "first")
    transform(data, centre = sprintf("c%02d", centre %% 40L))
  }),
  drop_ties = with_arguments(simultaneous = "drop", shape = "events"),
  refuse_ties = with_arguments(simultaneous = "error", shape = "events"),
  strata = with_arguments(terms = "strata(region)", shape = "events")
)
