# Reference values for the derived measures. From the repository root: Rscript tests/reference/measures.R
suppressMessages({library(survival); library(sandwich); library(jsonlite)})
sample <- function(name) read.csv(file.path("sample_data", paste0(name, ".csv")))
limits <- function(b, v) unname(exp(b + c(0, -1, 1) * qnorm(0.975) * sqrt(v)))
term <- function(fit, name, v = vcov(fit)) limits(coef(fit)[name], v[name, name])
tight <- glm.control(epsilon = 1e-13)
out <- list()

wilms <- transform(sample("wilms_cohort"), x = as.numeric(histology == "unfavourable"))
out$cohort_rate_ratio <- term(glm(relapse ~ x + offset(log(days)), poisson, wilms, control = tight), "x")
km <- function(fit, until = out$until) with(summary(fit, times = until), cbind(1 - surv, 1 - upper, 1 - lower))
out$until <- 4173
out$cohort_risks <- km(survfit(Surv(days, relapse) ~ x, wilms, conf.type = "log-log"))
late <- subset(transform(wilms, entry = 10 * (id %% 20)), entry < days)
out$late_until <- with(late, max((days - entry)[relapse == 1]))
out$late_entry_risks <- km(survfit(Surv(days - entry, relapse) ~ x, late, conf.type = "log-log"), out$late_until)

episodes <- transform(sample("infections"), x = as.numeric(treatment == "interferon"))
fit <- glm(infection ~ x + offset(log(stop - start)), poisson, episodes, control = tight)
out$recurrent_rate_ratio <- term(fit, "x", vcovCL(fit, episodes$id, type = "HC0", cadjust = FALSE))
people <- aggregate(infection ~ id + x + age, episodes, sum)
out$one_episode <- term(glm(infection > 0 ~ x + age, binomial, subset(people, infection <= 1), control = tight), "x")
ill <- transform(subset(people, infection > 0), group = pmin(infection, 3))
out$episode_trend <- term(glm(x ~ group + age, binomial, ill, control = tight), "group")

nested <- transform(sample("wilms_nested"), x = as.numeric(histology == "unfavourable"))
mh <- mantelhaen.test(table(nested$x, nested$case, nested$set))
out$mantel_haenszel <- unname(c(mh$estimate, mh$conf.int))
fit <- clogit(case ~ factor(stage) + factor(stage):age + factor(stage):x + strata(set), nested)
names <- grep(":x", names(coef(fit)), value = TRUE)
out$subgroups <- t(sapply(names, term, fit = fit, USE.NAMES = FALSE))
contrast <- cbind(-1, diag(3))
d <- contrast %*% coef(fit)[names]
out$interaction <- pchisq(c(t(d) %*% solve(contrast %*% vcov(fit)[names, names] %*% t(contrast), d)), 3, lower.tail = FALSE)

sub <- transform(sample("wilms_case_cohort"), x = as.numeric(histology == "unfavourable"))
out$risk_odds_ratio <- term(glm(relapse ~ x + factor(stage) + age, binomial, sub, control = tight), "x")
stacked <- rbind(transform(subset(sub, relapse == 1), y = 1), transform(subset(sub, subcohort == 1), y = 0))
fit <- glm(y ~ x + factor(stage) + age, binomial, stacked, control = tight)
out$risk_ratio <- term(fit, "x", vcovCL(fit, stacked$id, type = "HC0", cadjust = FALSE))

p <- binom.test(30, 40)$conf.int
out$pairs_30_10 <- c(3, p / (1 - p))
write_json(out, "tests/reference/measures.json", digits = 12, auto_unbox = TRUE, pretty = TRUE)
