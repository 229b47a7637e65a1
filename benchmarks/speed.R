# Times R's survival package in processor time. Called by speed.py: Rscript speed.R KIND FILE ROWS TERMS
# FILE holds doubles, column by column: case, set, entry, time, then the terms. Prints JSON.
# Of the kind "each", the first five terms are covariates and each other is the exposure of a model of its own.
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
one_of_many <- function(exposure, method) {
  own <- data[c("case", "set", exposure, terms[1:5])]
  fit <- clogit(reformulate(c(exposure, terms[1:5], "strata(set)"), "case"), own, method = method)
  c(coef(fit)[[1]], sqrt(vcov(fit)[1, 1]))
}
methods <- switch(kind,
  each = list(
    breslow = function() lapply(terms[-(1:5)], one_of_many, "breslow"),
    exact = function() lapply(terms[-(1:5)], one_of_many, "exact")
  ),
  # With one case in a set, Breslow's method is exact too.
  matched = list(breslow = function() clogit(matched, data, method = "breslow")),
  exact = list(exact = function() clogit(matched, data, method = "exact")),
  cox = list(efron = function() coxph(followed, data, timefix = FALSE)),
  robust = list(efron = function() coxph(followed, data, cluster = id, timefix = FALSE))
)

# A small fit first, so that loading and compiling R's own functions is not timed.
invisible(clogit(case ~ spontaneous + strata(stratum), infert))
best <- list(seconds = Inf)
for (method in names(methods)) {
  spent <- system.time(fits <- methods[[method]]())
  seconds <- spent[["user.self"]] + spent[["sys.self"]]
  if (seconds < best$seconds) best <- list(seconds = seconds, fits = fits)
}
if (kind == "each") {
  coef <- sapply(best$fits, `[`, 1)
  se <- sapply(best$fits, `[`, 2)
} else {
  coef <- coef(best$fits)
  se <- sqrt(diag(vcov(best$fits)))
}
numbers <- function(values) paste(sprintf("%.17g", values), collapse = ", ")
cat(sprintf('{"seconds": %s, "coef": [%s], "se": [%s]}\n', numbers(best$seconds), numbers(coef), numbers(se)))
