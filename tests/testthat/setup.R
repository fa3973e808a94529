# Most tests fit a simple model to data from a richer one on purpose. Those of the check itself, and
# the sweep, turn it back on.
withr::local_options(longcount.check = FALSE, .local_envir = teardown_env())
