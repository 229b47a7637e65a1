# Times one fit by R's survival package. Called by speed.py: Rscript speed.R KIND FILE ROWS TERMS REPEATS
# FILE holds doubles, column by column: case, set, entry, time, then the terms. Prints JSON.
suppressPackageStartupMessages(library(survival))
arguments <- commandArgs(trailingOnly = TRUE)
kind <- arguments[1]
rows <- as.integer(arguments[3])
terms <- paste0("x", seq_len(as.integer(arguments[4])))
data <- as.data.frame(matrix(readBin(arguments[2], "double", rows * (4 + length(terms))), rows))
names(data) <- c("case", "set", "entry", "time", terms)
data$set <- as.integer(data$set)
data$id <- seq_len(rows)

matched <- reformulate(c(terms, "strata(set)"), "case")
followed <- reformulate(terms, "Surv(entry, time, case)")
methods <- switch(kind,
  matched = list(
    breslow = function() clogit(matched, data, method = "breslow"),
    efron = function() clogit(matched, data, method = "efron"),
    exact = function() clogit(matched, data, method = "exact")
  ),
  exact = list(exact = function() clogit(matched, data, method = "exact")),
  cox = list(efron = function() coxph(followed, data, timefix = FALSE)),
  robust = list(efron = function() coxph(followed, data, cluster = id, timefix = FALSE))
)

best <- list(seconds = Inf)
for (method in names(methods)) {
  for (attempt in seq_len(as.integer(arguments[5]))) {
    seconds <- system.time(fit <- methods[[method]]())[["elapsed"]]
    if (seconds < best$seconds) best <- list(seconds = seconds, coef = coef(fit), se = sqrt(diag(vcov(fit))))
    if (seconds > 5) break
  }
}
numbers <- function(values) paste(sprintf("%.17g", values), collapse = ", ")
cat(sprintf('{"seconds": %s, "coef": [%s], "se": [%s]}\n', numbers(best$seconds), numbers(best$coef), numbers(best$se)))
