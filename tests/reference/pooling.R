# Imputations by mice, and what its pool() makes of three models of them. Run in this folder: Rscript pooling.R
suppressPackageStartupMessages({library(mice); library(survival); library(jsonlite)})
set.seed(1)
data <- infert[infert$stratum <= 40, ]
data <- data.frame(
  case = data$case, set = data$stratum, x = pmin(data$spontaneous, 1), z = data$induced,
  time = round(rexp(nrow(data)), 2) + 0.01
)
data$z[runif(nrow(data)) < 0.4] <- NA
data$x[runif(nrow(data)) < 0.2] <- NA
imputed <- mice(data, m = 5, printFlag = FALSE)

pooled <- function(fits) {
  found <- pool(fits)
  table <- cbind(summary(found, conf.int = TRUE), fmi = found$pooled$fmi)
  table <- table[table$term != "(Intercept)", c("estimate", "std.error", "df", "p.value", "2.5 %", "97.5 %", "fmi")]
  as.list(setNames(table, c("coef", "se", "df", "p", "lower", "upper", "fmi")))
}
copies <- function(column) lapply(1:5, function(k) complete(imputed, k)[[column]])
write_json(
  list(
    data = as.list(data), x = copies("x"), z = copies("z"), hazard = nelsonaalen(data, time, case),
    matched = pooled(with(imputed, clogit(case ~ x + z + strata(set)))),
    unmatched = pooled(with(imputed, glm(case ~ x + z, binomial, control = list(epsilon = 1e-14)))),
    cohort = pooled(with(imputed, coxph(Surv(time, case) ~ x + z)))
  ),
  "pooling.json", digits = 12, na = "null"
)
