# The sign that a long call is still working. Work that has a known number of steps has a bar of its
# own instead, as in run_replicates().

# Every kernel calls this a few times a second, from src/bind.cpp. Once the user's call has worked
# for as long as cli's option `cli.progress_show_after` says, it shows a spinner and the time, until
# that call ends. It shows nothing in a log or a document, where it could not be rubbed out.
show_progress <- function() {
  package <- topenv()
  frames <- sys.frames()
  is_ours <- vapply(frames, function(frame) identical(parent.env(frame), package), NA)
  # The user's call keeps the record of its own progress, which so ends with it.
  frame <- frames[[which(is_ours)[[1L]]]]
  now <- proc.time()[["elapsed"]]
  attr(frame, "started") <- attr(frame, "started") %||% now
  seconds <- now - attr(frame, "started")
  is_long <- seconds >= getOption("cli.progress_show_after", 2)
  if (!is_long || !identical(Sys.getpid(), the$process) || !cli::is_dynamic_tty()) {
    return(invisible())
  }
  other_bars <- cli::cli_progress_num() - length(attr(frame, "bar"))
  if (other_bars == 0L) {
    attr(frame, "bar") <- attr(frame, "bar") %||% cli::cli_progress_bar(
      format = "{cli::pb_spin} longcount is working ({cli::pb_status})", current = FALSE,
      .envir = frame
    )
    status <- paste(round(seconds), "s")
    cli::cli_progress_update(status = status, id = attr(frame, "bar"), force = TRUE)
  }
}
