# Tries the laws on random triples of a model, an awkward table and some methods, with random
# options and a random change of coding. Each seed draws its own table. It stops with an error if
# any breach is not in the table of exceptions.
#
#   Rscript inst/validation/triples.R [--seeds=2000] [--first=1]
source("inst/validation/common.R")
laws_folder <- "inst/validation/laws"
source("inst/validation/laws.R")

first <- script_option("first", 1L)
seeds <- script_option("seeds", 2000L)
trials <- lapply(first - 1L + seq_len(seeds), random_trial)
breaches <- join_breaches(for_each_seed(seeds, function(i) run_trial(trials[[i]])))
found <- unexcused(breaches, law_exceptions)
writeLines(describe_breaches(found))
stopifnot(nrow(found) == 0L)

if (first == 1L) {
  save_results(name = "triples", data.frame(
    seeds, calls = sum(lengths(lapply(trials, `[[`, "calls"))), exceptions = nrow(breaches),
    breaches = nrow(found)
  ))
}
