# Time since exposure in a cohort and its samples. Run from this folder: Rscript since.R
# Times are whole days, so many events fall on an exposure or a limit. Each day is a row here.
library(survival); library(splines)
set.seed(7)
n <- 500
d <- data.frame(id = 1:n, z = round(rnorm(n), 2), g = rbinom(n, 1, 0.5), start = sample(0:8, n, TRUE))
d$dose <- ifelse(runif(n) < 0.7, sample(-5:30, n, TRUE), NA)
d$t <- sapply(1:n, function(i) {
  days <- (d$start[i] + 1):41
  since <- days - d$dose[i]
  rate <- 0.016 * exp(0.4 * d$z[i] + ifelse(!is.na(since) & since > 0, -1 + 0.03 * since, 0))
  days[c(runif(length(days) - 1) < head(rate, -1), TRUE)][1]
})
d$y <- as.integer(d$t <= 40)
d$t <- pmin(d$t, 40)
d$sub <- as.integer(d$id <= 200)
d$w <- ifelse(d$y == 1, 1, 2.5)

daily <- function(d) {
  s <- survSplit(Surv(start, t, y) ~ ., d, cut = 1:39)
  s$since <- ifelse(!is.na(s$dose) & s$t > s$dose, s$t - s$dose, -1)
  s$band <- cut(s$since, c(-Inf, 0, 5, 15, Inf), right = FALSE)
  s$later <- 1 * (s$since >= 5)
  s$onset <- 1 * (s$since >= 0 & s$since < 5)
  s$slope <- s$later * (s$since - 5) / 10
  s$drift <- s$later * s$t / 10
  s
}
model <- function(right) as.formula(paste("Surv(start, t, y) ~", right))
drawn <- d[d$y | d$sub, ]
outside <- function(s) s[s$y | s$sub, ]
cox <- function(right, s) coxph(model(right), s)
designs <- list(
  cohort = list(rows = daily(d), fit = cox),
  from_zero = list(rows = daily(transform(d, start = 0)), fit = cox),
  case_cohort = list(rows = outside(daily(drawn)), fit = function(right, s) coxph(model(right), s, cluster = id)),
  weighted = list(rows = daily(drawn), fit = function(right, s) coxph(model(right), s, weights = w, cluster = id))
)
results <- lapply(designs, function(design) {
  s <- design$rows
  ratios <- function(right, terms, rows = s) {
    f <- design$fit(right, rows)
    at <- grep(terms, names(coef(f)))
    reach <- qnorm(0.975) * sqrt(diag(vcov(f)))[at]
    lapply(list(ratio = 0, lower = -reach, upper = reach), function(by) I(unname(exp(coef(f)[at] + by))))
  }
  knots <- quantile(s$since[s$y & s$later], c(0.05, 0.35, 0.65, 0.95))
  basis <- function(x) ns(x, knots = knots[2:3], Boundary.knots = knots[c(1, 4)], intercept = TRUE)
  s$heights <- s$later * basis(s$since) %*% solve(basis(knots))
  list(
    bands = ratios("band + z", "^band"), subgroup = ratios("band + z", "^band", s[s$g == 1, ]),
    covariate = ratios("g + band", "^g"), alone = ratios("slope + later + onset + z", "slope"),
    beside = ratios("slope + drift + later + onset + z", "slope"), curve = ratios("heights + onset + z", "heights"),
    knots = unname(knots), cases = c(unname(tapply(s$y, s$band, sum))), days = c(unname(table(s$band))),
    people = c(unname(tapply(s$id, s$band, function(id) length(unique(id)))))
  )
})
writeLines(jsonlite::toJSON(list(cohort = as.list(d), results = results), digits = 9, na = "null"), "since.json")
