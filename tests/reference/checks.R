# Reference values for tests/checks. From the project's root: Rscript tests/reference/checks.R
library(survival)
read <- function(name) read.csv(file.path("sample_data", paste0(name, ".csv")))
part <- function(fit, pattern, cov = vcov(fit)) {
  k <- grep(pattern, names(coef(fit)))
  list(coef = unname(coef(fit)[k]), cov = unname(cov[k, k]))
}
cuts <- c(200, 450)
prepared <- function(d) transform(d, x = as.numeric(histology == "unfavourable"))
split <- function(d) {
  s <- survSplit(Surv(days, relapse) ~ ., d, cut = cuts, episode = "period")
  transform(s, period = factor(period))
}
out <- list(cuts = cuts)

cohort <- prepared(read("wilms_cohort"))
fit <- coxph(Surv(tstart, days, relapse) ~ x:period + age:period, split(cohort))
out$cohort <- part(fit, "x")
out$cohort_age <- part(fit, "age")
out$cohort_stage <- part(coxph(
  Surv(tstart, days, relapse) ~ I(1 * (stage == 2)):period + I(1 * (stage == 3)):period + I(1 * (stage == 4)):period,
  split(cohort)
), "stage")
lost <- transform(cohort, gone = relapse == 0 & days < quantile(days[relapse == 1], 0.9, type = 1))
out$losses <- list(
  shares = 1 - summary(survfit(Surv(days, gone) ~ x, lost), times = max(lost$days[lost$gone]))$surv,
  chisq = survdiff(Surv(days, gone) ~ x, lost)$chisq
)

# Those at risk, each weighted by the share of the period's case times at which they were.
times <- cohort$days[cohort$relapse == 1]
seen <- do.call(rbind, lapply(1:3, function(k) {
  own <- times[findInterval(times, cuts, left.open = TRUE) + 1 == k]
  transform(cohort, period = k, dose = sapply(days, function(t) mean(own <= t)))
}))
seen <- subset(seen, dose > 0)
exact <- glm.control(epsilon = 1e-13)
by <- function(fit, cluster) sandwich::vcovCL(fit, cluster = cluster, type = "HC0", cadjust = FALSE)
fit <- glm(x ~ 0 + factor(period), quasibinomial, seen, weights = dose, control = exact)
out$at_risk <- part(fit, "period", by(fit, seen$id))

sample <- split(prepared(read("wilms_case_cohort")))
sample <- subset(sample, subcohort == 1 | relapse == 1)
sample$tstart <- ifelse(sample$subcohort == 1, sample$tstart, sample$days - 0.01)
out$case_cohort <- part(coxph(Surv(tstart, days, relapse) ~ x:period, sample, cluster = id), "x")

nested <- prepared(read("wilms_nested"))
nested$period <- factor(findInterval(nested$index_day, cuts, left.open = TRUE))
out$nested <- part(clogit(case ~ x:period + strata(set), nested), "x")
out$unmatched <- part(glm(case ~ x + age, binomial, nested, control = exact), "x")
knots <- quantile(nested$index_day[nested$case == 1], c(0.05, 0.35, 0.65, 0.95), type = 1)
basis <- function(t) cbind(1, splines::ns(t, knots = knots[2:3], Boundary.knots = knots[c(1, 4)]))
fit <- clogit(case ~ I(x * basis(index_day)) + strata(set), nested)
ends <- quantile(nested$index_day[nested$case == 1], c(0.025, 0.975), type = 1)
grid <- basis(seq(ends[1], ends[2], length.out = 40))
out$curve <- list(coef = drop(grid %*% coef(fit)), se = sqrt(rowSums(grid %*% vcov(fit) * grid)))
controls <- subset(nested, case == 0)
fit <- glm(x ~ 0 + period + age, binomial, controls, control = exact)
out$controls <- part(fit, "period", by(fit, seq_len(nrow(controls))))

episodes <- transform(read("infections"), x = as.numeric(treatment != "placebo"))
episodes <- survSplit(Surv(start, stop, infection) ~ ., episodes, cut = c(140, 250), episode = "period")
out$episodes <- part(coxph(Surv(start, stop, infection) ~ x:factor(period), episodes, cluster = id), "^x")

jsonlite::write_json(out, "tests/reference/checks.json", digits = 12, auto_unbox = TRUE)
