# Prints the CPU seconds that Epi::ccwc takes to draw four controls a case, and the rows it returns.
# Usage: Rscript sampler.R COHORT.csv matched|unmatched
arguments <- commandArgs(trailingOnly = TRUE)
cohort <- read.csv(arguments[1])
invisible(loadNamespace("Epi"))
set.seed(1)
spent <- system.time(suppressWarnings(
  drawn <- if (arguments[2] == "matched") {
    Epi::ccwc(entry, exit, case, controls = 4, match = list(sex, region), data = cohort, silent = TRUE)
  } else {
    Epi::ccwc(entry, exit, case, controls = 4, data = cohort, silent = TRUE)
  }
))
cat(spent[["user.self"]] + spent[["sys.self"]], nrow(drawn), "\n")
