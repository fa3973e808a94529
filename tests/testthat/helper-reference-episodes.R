# The rule for episodes, as a plain loop over each subject's records. Times are numbers.
loop_event_table <- function(records, subjects, gap, pause) {
  rows <- list()
  status <- character(nrow(records))
  for (i in seq_len(nrow(subjects))) {
    subject <- subjects[i, ]
    add_row <- function(start, stop, event) {
      row <- data.frame(id = subject$id, start, stop, event)
      rows[[length(rows) + 1L]] <<- transform(
        row, start = start - subject$entry, stop = stop - subject$entry
      )
    }
    mine <- which(records$id == subject$id)
    at_risk_from <- subject$entry
    until <- -Inf
    for (j in mine[order(records$onset[mine])]) {
      onset <- records$onset[[j]]
      is_new <- onset > until
      until <- max(until, max(onset, records$end[[j]], na.rm = TRUE) + gap)
      status[[j]] <- record_status(onset, subject, is_new)
      if (status[[j]] == "counted") {
        add_row(at_risk_from, onset, 1L)
        at_risk_from <- onset
      }
      if (pause && onset <= subject$exit) {
        at_risk_from <- max(at_risk_from, until)
      }
    }
    if (at_risk_from < subject$exit) {
      add_row(at_risk_from, subject$exit, 0L)
    }
  }
  list(rows = do.call(rbind, rows), status = status)
}

record_status <- function(onset, subject, is_new) {
  if (onset <= subject$entry) {
    "before entry"
  } else if (onset > subject$exit) {
    "after exit"
  } else if (is_new) {
    "counted"
  } else {
    "merged"
  }
}

# Events and time at risk in each subject's periods, by looking at every row for every period.
loop_counts <- function(rows, subjects, breaks) {
  limits <- c(0, breaks, Inf)
  cells <- expand.grid(period = seq_along(limits[-1L]), id = sort(subjects$id))
  cells$id <- as.character(cells$id)
  exit <- with(subjects, exit - entry)[match(cells$id, subjects$id)]
  cells$follow_up <- pmin(exit, limits[cells$period + 1L]) - limits[cells$period]
  cells <- cells[cells$follow_up > 0 | cells$period == 1L, ]
  for (i in seq_len(nrow(cells))) {
    mine <- rows[rows$id == cells$id[[i]], ]
    from <- limits[[cells$period[[i]]]]
    to <- limits[[cells$period[[i]] + 1L]]
    cells$events[i] <- sum(mine$event[mine$stop > from & mine$stop <= to])
    cells$at_risk[i] <- sum(pmax(pmin(mine$stop, to) - pmax(mine$start, from), 0))
  }
  cells
}

# Whole days in a short span, so that nested, touching and same-day records are all common.
random_records <- function(seed, size = 25) {
  set.seed(seed)
  entry <- sample(0:10, size, TRUE)
  subjects <- data.frame(
    id = sprintf("S%02d", sample(size)), arm = gl(2, 1, size), entry,
    exit = entry + sample(0:30, size, TRUE), died = runif(size) < 0.3
  )
  onset <- sample(-5:45, 5 * size, TRUE)
  records <- data.frame(
    id = sample(subjects$id[-(1:3)], 5 * size, TRUE), onset,
    end = onset + sample(c(0, 0, 1, 2, 3, 15, NA), 5 * size, TRUE)
  )
  list(records = records, subjects = subjects)
}

# The rhDNase trial's two tables. Time is in days from entry.
rhdnase_tables <- function() {
  rows <- survival::rhDNase
  subjects <- rows[!duplicated(rows$id), c("id", "inst", "trt", "fev")]
  subjects$days <- as.numeric(rows$end.dt - rows$entry.dt)[!duplicated(rows$id)]
  list(records = rows[!is.na(rows$ivstart), c("id", "ivstart", "ivstop")], subjects = subjects)
}
