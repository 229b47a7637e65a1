# Writes power_epir.json. From the project's root: Rscript tests/reference/power_epir.R
suppressMessages(library(epiR))
grid <- expand.grid(ratio = c(0.2, 0.5, 1.5, 2, 4), exposed = c(0.02, 0.3, 0.7), controls = c(1, 4),
                    design = c("unmatched", "matched"), correlation = 0, stringsAsFactors = FALSE)
grid <- rbind(grid, data.frame(ratio = c(2, 4), exposed = 0.3, controls = c(1, 4), design = "matched", correlation = 0.2))
for (i in seq_len(nrow(grid))) {
  ask <- function(n, power) with(grid[i, ], epi.sscc(OR = ratio, p0 = exposed, n = n, power = power, r = controls,
                                                     phi.coef = correlation, method = design, nfractional = TRUE))
  grid$cases_for_80[i] <- ask(NA, 0.8)$n.case
  grid$power_with_150[i] <- ask(150 * (1 + grid$controls[i]), NA)$power
}
jsonlite::write_json(list(epiR = as.character(packageVersion("epiR")), rows = grid), "tests/reference/power_epir.json",
                     digits = 10, auto_unbox = TRUE)
