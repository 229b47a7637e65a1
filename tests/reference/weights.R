# Simulates the designs with weights and a daily series, fits each in R, and writes weights.json. Run it in this folder.
library(survival)
library(gnm)
set.seed(14)
studies <- list()
keep <- function(name, data, coef, variance, ...) {
  studies[[name]] <<- list(data = as.list(data), coef = unname(coef), se = unname(sqrt(diag(variance))), ...)
}

n <- 900
cohort <- data.frame(id = 1:n, x = rbinom(n, 1, 0.25), z = round(rnorm(n), 1), site = sample(2, n, TRUE))
cohort$v <- ifelse(runif(n) < 0.85, cohort$x, 1 - cohort$x)
cohort$entry <- sample(0:10, n, TRUE)
wait <- ceiling(rexp(n, 0.003 * exp(0.7 * cohort$x + 0.3 * cohort$z)))
cohort$case <- as.integer(wait <= 25)
cohort$time <- cohort$entry + pmin(wait, 25)

stratum <- 2 * cohort$v + cohort$site
drawn <- transform(cohort, sub = as.integer(runif(n) < c(0.1, 0.2, 0.3, 1)[stratum]), size = tabulate(stratum)[stratum])
drawn <- subset(drawn, sub == 1 | case == 1)
fit <- cch(Surv(entry, time, case) ~ x + z, drawn, subcoh = ~sub, id = ~id, stratum = 2 * drawn$v + drawn$site,
           cohort.size = table(stratum), method = "II.Borgan")
keep("stratified", drawn, coef(fit), fit$var)

sets <- do.call(rbind, lapply(which(cohort$case == 1), function(i) {
  do.call(rbind, lapply(0:1, function(level) {
    at_risk <- with(cohort, which(entry < time[i] & time[i] <= time & v == level))
    own <- intersect(i, at_risk)
    others <- setdiff(at_risk, i)
    who <- c(own, others[sample.int(length(others), min(2 - level - length(own), length(others)))])
    data.frame(set = i, case = as.integer(who == i), time = cohort$time[i], cohort[who, c("x", "z", "v")],
               n = length(at_risk), drawn = length(who))
  }))
}))
fit <- clogit(case ~ x + z + offset(log(n / drawn)) + strata(set), sets)
keep("counter_matched", sets, coef(fit), vcov(fit))

chance <- with(cohort, ifelse(case == 1, 0.6 + 0.4 * v, 0.1 + 0.3 * v))
drawn <- transform(cohort, w = round(1 / chance, 2))[runif(n) < chance, ]
fit <- coxph(Surv(entry, time, case) ~ x + z + strata(site), drawn, weights = w, cluster = id)
keep("weighted_timed", drawn, coef(fit), vcov(fit))
fit <- glm(case ~ x + z, quasibinomial, drawn, weights = w, control = list(epsilon = 1e-14))
keep("weighted_untimed", drawn, coef(fit)[-1], sandwich::vcovHC(fit, type = "HC0")[-1, -1])

days <- expand.grid(time = as.Date("2019-12-10") + 0:119, site = 1:2)
days <- transform(days, x = rbinom(240, 1, 0.3), z = round(rnorm(240), 1))
days$y <- rpois(240, c(6, 0.4)[days$site] * exp(0.3 * days$x) * rgamma(240, 4, 4))
days <- days[-c(5, 50), ]
stratum <- paste(days$site, format(days$time, "%Y %m %u"))
used <- ave(days$y, stratum, FUN = sum) > 0
fit <- gnm(y ~ x + z, data = cbind(days, s = stratum)[used, ], family = quasipoisson, eliminate = factor(s), tolerance = 1e-12)
keep("series", transform(days, time = format(time)), coef(fit), vcov(fit), scale = summary(fit)$dispersion)

lines <- sprintf('"%s": %s', names(studies), sapply(studies, jsonlite::toJSON, digits = NA, auto_unbox = TRUE))
writeLines(c("{", paste(lines, collapse = ",\n"), "}"), "weights.json")
