# Writes models.json: studies with the estimates of R's survival, glm and sandwich. Run from this folder.
# infert and esoph are from R's datasets package; nwtco, cgd and lung from survival; the rest are simulated here.
library(survival)
library(sandwich)
set.seed(20)
tight <- glm.control(epsilon = 1e-14, maxit = 50)
studies <- list()

keep <- function(name, kind, layout, x, fit, cov = vcov(fit), loglik = NULL) {
  slopes <- names(coef(fit)) != "(Intercept)"
  layout$case <- as.logical(layout$case)
  studies[[name]] <<- list(
    kind = kind, layout = layout, x = unname(x), coef = I(unname(coef(fit)[slopes])),
    cov = unname(as.matrix(cov)[slopes, slopes, drop = FALSE]), loglik = if (is.null(loglik)) NA else loglik
  )
}
columns <- function(formula, data) model.matrix(formula, data)[, -1, drop = FALSE]

# Matched sets
x <- columns(~ spontaneous + induced, infert)
fit <- clogit(case ~ x + strata(stratum), infert)
keep("matched", "Sets", list(case = infert$case, sets = infert$stratum), x, fit, loglik = fit$loglik[2])

copies <- infert$stratum %% 3 + 1
rows <- rep(seq_along(copies), copies)
fit <- clogit(infert$case[rows] ~ x[rows, ] + strata(infert$stratum[rows] * 10 + sequence(copies)))
keep("set_count", "Sets", list(case = infert$case, sets = infert$stratum, set_count = copies), x, fit, loglik = fit$loglik[2])

person <- sample(60, nrow(infert), replace = TRUE)
fit <- coxph(Surv(rep(1, nrow(infert)), case) ~ x + strata(stratum), infert, cluster = person)
keep("matched_clustered", "Sets", list(case = infert$case, sets = infert$stratum, cluster = person), x, fit)

cells <- rbind(transform(esoph, case = 1, n = ncases), transform(esoph, case = 0, n = ncontrols))
cells <- subset(cells, n > 0)
x <- cbind(as.integer(cells$alcgp) > 2, as.integer(cells$tobgp))
rows <- rep(seq_len(nrow(cells)), cells$n)
fit <- clogit(cells$case[rows] ~ x[rows, ] + strata(cells$agegp[rows]), method = "exact")
keep("exact_counts", "Sets", list(case = cells$case, sets = as.integer(cells$agegp), count = cells$n), x, fit, loglik = fit$loglik[2])

# Unmatched rows
fit <- glm(cells$case[rows] ~ x[rows, ], family = binomial, control = tight)
keep("logistic_counts", "Rows", list(case = cells$case, count = cells$n), x, fit, loglik = as.numeric(logLik(fit)))
fit <- glm(cells$case[rows] ~ x[rows, ], family = poisson, control = tight)
keep("poisson_counts", "Rows", list(case = cells$case, count = cells$n, link = "log"), x, fit, vcovHC(fit, "HC0"))

wilms <- subset(nwtco, (rel == 1 | in.subcohort) & study == 4)
size <- sum(nwtco$study == 4)
x <- columns(~ I(histol == 2) + I(stage > 2) + age, wilms)
rows <- c(which(wilms$rel == 1), which(wilms$in.subcohort))
case <- seq_along(rows) <= sum(wilms$rel)
fit <- glm(case ~ x[rows, ], family = binomial, control = tight)
keep("case_base", "Rows", list(case = case, cluster = rows), x[rows, ], fit, vcovCL(fit, rows, type = "HC0", cadjust = FALSE))

# Cohorts
x <- columns(~ age + sex, lung)
months <- ceiling(lung$time / 30)
fit <- coxph(Surv(months, status == 2) ~ x, lung)
keep("cox_ties", "Cohort", list(case = lung$status == 2, time = months), x, fit, loglik = fit$loglik[2])

x <- columns(~ treat + age, cgd)
layout <- list(case = cgd$status, time = cgd$tstop, entry = cgd$tstart, strata = as.integer(cgd$hos.cat))
fit <- coxph(Surv(tstart, tstop, status) ~ x + strata(hos.cat), cgd)
keep("cox_start_stop", "Cohort", layout, x, fit, loglik = fit$loglik[2])
fit <- coxph(Surv(tstart, tstop, status) ~ x + strata(hos.cat), cgd, cluster = id)
keep("andersen_gill", "Cohort", c(layout, list(cluster = cgd$id)), x, fit)

grid <- expand.grid(case = 0:1, time = 1:3, a = 0:1, b = 0:1)
grid$n <- sample(20:600, nrow(grid))
x <- cbind(grid$a, grid$b)
rows <- rep(seq_len(nrow(grid)), grid$n)
fit <- coxph(Surv(grid$time[rows], grid$case[rows]) ~ x[rows, ])
keep("cox_counts", "Cohort", list(case = grid$case, time = grid$time, count = grid$n), x, fit, loglik = fit$loglik[2])

# Case-cohort samples
case_cohort <- function(name, data, size) {
  x <- data$x
  layout <- list(case = data$case, time = data$time, entry = data$entry, subcohort = data$subcohort)
  for (method in c("Prentice", "LinYing")) {
    fit <- cch(Surv(entry, time, case) ~ x, data, subcoh = ~subcohort, id = ~id, cohort.size = size, method = method)
    ours <- c(Prentice = "prentice", LinYing = "lin_ying")[[method]]
    keep(paste(name, ours, sep = "_"), "CaseCohort", c(layout, method = ours, cohort_size = size), x, fit, fit$var)
  }
  start <- ifelse(data$subcohort, data$entry, data$time - 1e-4)
  fit <- coxph(Surv(start, time, case) ~ x, data, cluster = id, timefix = FALSE)
  keep(paste0(name, "_robust"), "CaseCohort", layout, x, fit)
}
data <- with(wilms, data.frame(id = seqno, case = rel, entry = 0, time = edrel, subcohort = in.subcohort))
data$x <- columns(~ I(histol == 2) + I(stage > 2) + age, wilms)
case_cohort("wilms", data, size)

x <- cbind(rbinom(1500, 1, 0.3), round(rnorm(1500), 2))
entry <- sample(0:40, 1500, replace = TRUE)
wait <- ceiling(rexp(1500, 0.002 * exp(x %*% c(0.7, 0.4))))
data <- data.frame(id = 1:1500, case = as.integer(wait <= 30), entry, time = entry + pmin(wait, 30), subcohort = 1:1500 <= 200)
data$x <- x
case_cohort("late_entry", subset(data, case == 1 | subcohort), 1500)

lines <- sprintf('"%s": %s', names(studies), sapply(studies, jsonlite::toJSON, digits = NA, auto_unbox = TRUE, na = "null"))
writeLines(c("{", paste(lines, collapse = ",\n"), "}"), "models.json")
