# Writes samples.json: R's estimates for the sample studies. Run from this folder: Rscript samples.R
library(survival)
read <- function(name) read.csv(file.path("../../sample_data", paste0(name, ".csv")))
tight <- coxph.control(eps = 1e-11, toler.chol = 1e-13)
exact <- glm.control(epsilon = 1e-14)
terms <- function(fit, variance = vcov(fit)) {
  kept <- names(coef(fit)) != "(Intercept)"
  list(coef = unname(coef(fit)[kept]), se = unname(sqrt(diag(variance))[kept]))
}

vaccine <- read("vaccine")
infertility <- read("infertility")
oesophagus <- read("oesophagus")
oesophagus$alcohol <- factor(oesophagus$alcohol, c("0-39", "40-79", "80-119", "120+"))
infections <- read("infections")
cohort <- read("wilms_cohort")
nested <- read("wilms_nested")
sample <- read("wilms_case_cohort")
stacked <- rbind(cbind(sample[sample$relapse == 1, ], y = 1), cbind(sample[sample$subcohort == 1, ], y = 0))
case_base <- glm(y ~ histology + factor(stage) + age, binomial, stacked, control = exact)
poisson <- glm(relapse ~ histology + factor(stage) + age, poisson, cohort, control = exact)
supper <- glm(ill == "yes" ~ had_vanilla_ice_cream, "poisson", read("oswego"), control = exact)
case_cohort <- function(method) {
  fit <- cch(Surv(days, relapse) ~ histology + factor(stage) + age, sample,
             subcoh = ~subcohort, id = ~id, cohort.size = 4028, method = method)
  terms(fit, fit$var)
}

jsonlite::write_json(list(
  vaccine = terms(clogit(infected ~ vaccinated + age + strata(set), vaccine, control = tight)),
  vaccine_crude = terms(clogit(infected ~ vaccinated + strata(set), vaccine, control = tight)),
  vaccine_by_date = terms(clogit(infected ~ vaccinated + age + strata(date), vaccine, control = tight)),
  infertility = terms(clogit(case ~ miscarriage + induced_abortion + strata(set), infertility, control = tight)),
  oesophagus = terms(glm(case ~ alcohol + age + tobacco, binomial, oesophagus, weights = people, control = exact)),
  infections = terms(coxph(Surv(start, stop, infection) ~ I(treatment == "interferon") + age, infections,
                           cluster = id, control = tight)),
  wilms_cohort = terms(coxph(Surv(days, relapse) ~ histology + factor(stage) + age, cohort, control = tight)),
  wilms_strata = terms(coxph(Surv(days, relapse) ~ histology + age + strata(stage), cohort, control = tight)),
  wilms_poisson = terms(poisson, sandwich::sandwich(poisson)),
  wilms_nested = terms(clogit(case ~ histology + factor(stage) + age + strata(set), nested, control = tight)),
  wilms_case_cohort = case_cohort("Prentice"),
  light_chains = terms(clogit(case ~ log2(flc) + age + log2(creatinine) + strata(set), read("light_chains"), control = tight)),
  oswego = terms(supper, sandwich::sandwich(supper)),
  wilms_lin_ying = case_cohort("LinYing"),
  wilms_case_base = terms(case_base, sandwich::vcovCL(case_base, cluster = stacked$id, type = "HC0", cadjust = FALSE))
), "samples.json", digits = 12, pretty = TRUE)
