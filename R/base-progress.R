# The sign that a long call is still working. Work that has a known number of steps has a bar of its
# own instead, as in run_replicates().

# Every kernel calls this a few times a second, from src/bind.cpp. Once the user's call has worked for
# as long as cli's option `cli.progress_show_after` says, it shows a spinner and the time, until that
# call ends. It shows nothing in a log or a document, where it could not be rubbed out.
show_progress <- function() {
  if (!cli::is_dynamic_tty() || !identical(Sys.getpid(), the$process)) {
    return(invisible())
  }
  package <- topenv()
  frames <- sys.frames()
  is_ours <- vapply(frames, function(frame) identical(parent.env(frame), package), NA)
  outermost <- which(is_ours)[[1L]]
  frame <- frames[[outermost]]
  bar <- attr(frame, "longcount_progress")
  other_bars <- cli::cli_progress_num() - length(bar)
  if (other_bars > 0L || identical(frame, environment())) {
    return(invisible())
  }
  if (is.null(bar)) {
    bar <- cli::cli_progress_bar(
      format = "{cli::pb_spin} longcount is working ({cli::pb_elapsed})", current = FALSE,
      .envir = frame
    )
    attr(frame, "longcount_progress") <- bar
  }
  cli::cli_progress_update(id = bar)
}
