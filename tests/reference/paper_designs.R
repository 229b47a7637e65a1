# A paper's further estimates in the designs that paper.R leaves out. Run from this folder: Rscript paper_designs.R
library(survival); library(splines); source("contrasts.R")
set.seed(21)
columns <- function(n) {
  d <- data.frame(id = 1:n, z = round(rnorm(n), 2), g = rbinom(n, 1, 0.5), e = rbinom(n, 1, 0.4))
  transform(d, x = round(exp(rnorm(n, 0.3 * z, 0.6)), 3))
}
risk <- function(d) exp(0.4 * log(d$x) + 0.3 * d$z + 0.5 * d$e + 0.4 * d$g)
kinds <- function(d) ifelse(d$y == 1, ifelse(runif(nrow(d)) < 0.4 + 0.25 * d$e, "a", "b"), NA)

d <- columns(900)
onset <- rexp(900, 0.06 * risk(d))
d <- transform(d, y = as.integer(onset < 1.5), t = round(pmin(onset, 1.5), 6), v = ifelse(runif(900) < 0.85, e, 1 - e))
d$kind <- kinds(d)
counter <- do.call(rbind, lapply(which(d$y == 1), function(i) do.call(rbind, lapply(0:1, function(level) {
  at_risk <- which(d$t >= d$t[i] & d$v == level)
  own <- intersect(i, at_risk)
  who <- c(own, sample(setdiff(at_risk, i), 1 - length(own)))
  data.frame(set = i, y = 1 * (who == i), d[who, c("z", "g", "e", "x", "v")], n = length(at_risk), kind = d$kind[i])
}))))
chance <- ifelse(d$y == 1, 0.8 + 0.2 * d$v, 0.2 + 0.3 * d$v)
weighted <- transform(d, w = round(ifelse(y == 1, 1, 40) / chance, 3))[runif(900) < chance, ]  # rare enough for a RERI
base <- subset(transform(d, sub = as.integer(id <= 250)), y | sub)
crossover <- transform(columns(450), set = (id - 1) %/% 3)
crossover$y <- ave(risk(crossover), crossover$set, FUN = function(r) c(rmultinom(1, 1, r)))
crossover$kind <- kinds(crossover)
series <- transform(columns(240), day = as.Date("2020-01-01") + id)
series$y <- rpois(240, 2 * risk(series) * rgamma(240, 5, 5))
series$set <- factor(format(series$day, "%m %u"))

model <- function(right, more = "") as.formula(paste("y ~", right, more))
tight <- glm.control(1e-13, 50)
own_sets <- function(d, own) d[d$set %in% d$set[own], ]
# `among` weighs the rows whose quantiles are used, and `subtype` gives the rows for one kind of case.
# Where subtypes share controls, `id` gives the person of each row of a fit.
designs <- list(
  counter_matched = list(data = counter, among = 1 - counter$y, subtype = own_sets,
    fit = function(right, d) clogit(model(right, "+ offset(log(n)) + strata(set)"), d), vcov = vcov),
  weighted = list(data = weighted, among = 1 - weighted$y, subtype = function(d, own) d[own | !d$y, ],
    fit = function(right, d) glm(model(right), quasibinomial, d, weights = w, control = tight),
    vcov = function(f) crossprod(influence_of(f, f$data$id)), id = function(f) f$data$id),
  case_base = list(data = base, among = base$sub, subtype = function(d, own) transform(d, y = 1 * own),
    fit = function(right, d) {
      s <- rbind(d[d$y == 1, ], transform(d[d$sub == 1, ], y = 0))
      structure(glm(model(right), binomial, s, control = tight), id = s$id)
    }, vcov = function(f) crossprod(influence_of(f, attr(f, "id"))),
    id = function(f) attr(f, "id")),
  crossover = list(data = crossover, among = 1 - crossover$y, subtype = own_sets,
    fit = function(right, d) clogit(model(right, "+ strata(set)"), d), vcov = vcov),
  series = list(data = series, among = rep(1, 240), vcov = vcov,
    fit = function(right, d) glm(model(right, "+ set"), quasipoisson, d, control = tight))
)

results <- lapply(designs, function(design) {
  d <- design$data
  among <- rep(d$x, design$among)
  ratios <- function(right, terms, rows = d) {
    f <- design$fit(right, rows)
    at <- grep(terms, names(coef(f)))
    reach <- qnorm(0.975) * sqrt(diag(design$vcov(f)))[at]
    lapply(list(ratio = 0, lower = -reach, upper = reach), function(by) I(unname(exp(coef(f)[at] + by))))
  }
  wald <- function(r) c(2 * pnorm(-abs(log(r$ratio)) * qnorm(0.975) / log(r$upper / r$ratio)))
  d$q <- cut(d$x, c(-Inf, quantile(among, 1:2 / 3), Inf))
  d$score <- tapply(among, rep(d$q, design$among), median)[d$q]
  d$scaled <- d$x / sd(among)
  knots <- quantile(among, c(0.05, 0.35, 0.65, 0.95))
  basis <- function(x) ns(x, knots = knots[2:3], Boundary.knots = knots[c(1, 4)])
  d$heights <- basis(d$x) %*% solve(basis(knots[2:4]))
  d$cell <- factor(d$e + 2 * d$g)
  out <- list(
    doubling = ratios("log2(x) + z", "x"), sd = ratios("scaled + z", "scaled"),
    tertiles = c(ratios("q + z", "^q"), p_trend = wald(ratios("score + z", "score"))),
    spline = ratios("heights + z", "heights"), named = ratios("log2(x) + g", "x"), crude = ratios("log2(x)", "x"),
    joint = c(ratios("cell + z", "^cell"), p_heterogeneity = wald(ratios("e * g + z", "e:g")))
  )
  if (!is.null(design$subtype)) {
    parts <- lapply(c(a = "a", b = "b"), function(kind) design$subtype(d, d$y == 1 & d$kind %in% kind))
    equal <- function(right, terms) heterogeneity(lapply(parts, design$fit, right = right), terms, design$vcov, design$id)
    out[names(parts)] <- lapply(parts, ratios, right = "log2(x) + z", terms = "x")
    out$a$p_heterogeneity <- equal("log2(x) + z", "x")
    out$grouped <- list(p_heterogeneity = equal("q + z", "^q"))
  }
  joint <- design$fit("cell + z", d)
  list(data = as.list(design$data), expected = out, reri = reri(joint, design$vcov(joint)))
})
writeLines(jsonlite::toJSON(results, digits = 9, auto_unbox = TRUE, na = "null"), "paper_designs.json")
