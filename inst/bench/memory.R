# A process's memory in megabytes, from the kernel's accounts, which include the C++ heap. It is NA
# except on Linux.

memory_field <- function(field) {
  if (!file.exists("/proc/self/status")) {
    return(NA_real_)
  }
  as.numeric(gsub("\\D", "", grep(field, readLines("/proc/self/status"), value = TRUE))) / 1024
}

# Lowers the record of the peak to the memory that is in use now, and returns that.
reset_peak_memory <- function() {
  if (file.exists("/proc/self/clear_refs")) {
    writeLines("5", "/proc/self/clear_refs")
  }
  memory_field("VmRSS")
}

peak_memory <- function() memory_field("VmHWM")
