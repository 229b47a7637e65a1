# A paper's further estimates in each design. Run from this folder: Rscript paper.R
library(survival); library(splines); source("contrasts.R")
set.seed(12)
n <- 900
d <- data.frame(id = 1:n, z = round(rnorm(n), 2), g = rbinom(n, 1, 0.5), e = rbinom(n, 1, 0.4))
d$x <- round(exp(rnorm(n, 0.3 * d$z, 0.6)), 3)
onset <- rexp(n, 0.1 * exp(0.4 * log(d$x) + 0.3 * d$z + 0.5 * d$e + 0.4 * d$g))
d$y <- as.integer(onset < 1.5)
d$t <- round(pmin(onset, 1.5), 6)
d$kind <- ifelse(d$y == 1, ifelse(runif(n) < 0.4 + 0.25 * d$e, "a", "b"), NA)
d$sub <- as.integer(d$id <= 250)
sets <- do.call(rbind, lapply(which(d$y == 1), function(i)
  data.frame(id = c(i, sample(which(d$t > d$t[i]), 2)), set = i, y = c(1, 0, 0))))
nested <- cbind(sets[c("set", "y")], d[sets$id, c("z", "g", "e", "x")], kind = d$kind[sets$set])

model <- function(left, right) as.formula(paste(left, "~", right))
sandwich <- function(f) {
  bread <- vcov(f)
  bread %*% crossprod(model.matrix(f) * (f$y - fitted(f))) %*% bread
}
tight <- glm.control(1e-12)
designs <- list(
  unmatched = list(data = d, controls = d$y == 0, own = TRUE, follows = FALSE, id = function(f) f$data$id,
    fit = function(right, d) glm(model("y", right), binomial, d, control = tight)),
  nested = list(data = nested, controls = nested$y == 0, own = TRUE, follows = FALSE,
    fit = function(right, d) clogit(model("y", paste(right, "+ strata(set)")), d)),
  cohort = list(data = d, controls = TRUE, own = TRUE, follows = TRUE,
    fit = function(right, d) coxph(model("Surv(t, y)", right), d)),
  risks = list(data = d, controls = TRUE, own = FALSE, follows = TRUE, vcov = sandwich, id = function(f) f$data$id,
    fit = function(right, d) glm(model("y", right), poisson, d, control = tight)),
  case_cohort = list(data = d[d$y | d$sub, ], controls = d$sub[d$y | d$sub] == 1, own = FALSE, follows = TRUE,
    id = function(f) attr(f, "id"), fit = function(right, d) {
      d <- d[d$y | d$sub, ]
      f <- coxph(model("Surv(ifelse(sub == 1, 0, t - 1e-7), t, y)", right), d, cluster = id, timefix = FALSE, x = TRUE)
      structure(f, id = d$id)
    })
)

results <- lapply(designs, function(design) {
  d <- design$data
  among <- d$x[design$controls]
  ratios <- function(right, terms, rows = d, without = NULL) {
    f <- design$fit(right, rows)
    at <- grep(terms, names(coef(f)))
    b <- coef(f)[at]
    v <- (if (is.null(design$vcov)) vcov(f) else design$vcov(f))[at, at, drop = FALSE]
    reach <- qnorm(0.975) * sqrt(diag(v))
    out <- list(ratio = I(exp(b)), lower = I(exp(b - reach)), upper = I(exp(b + reach)), b = b, v = v)
    if (!is.null(without)) {
      chi <- if (design$own) 2 * c(logLik(f) - logLik(design$fit(without, rows))) else c(b %*% solve(v, b))
      out$p_overall <- pchisq(chi, length(b), lower.tail = FALSE)
    }
    out
  }
  wald <- function(r) unname(2 * pnorm(-abs(r$b) / sqrt(diag(r$v))))
  d$q <- cut(d$x, c(-Inf, quantile(among, 1:2 / 3), Inf))
  d$score <- tapply(among, d$q[design$controls], median)[d$q]
  d$iqr <- d$x / IQR(among)
  knots <- quantile(among, c(0.05, 0.35, 0.65, 0.95))
  basis <- function(x) ns(x, knots = knots[2:3], Boundary.knots = knots[c(1, 4)])
  heights <- basis(d$x) %*% solve(basis(knots[2:4]))
  d[c("h1", "h2", "h3")] <- heights
  d$cell <- factor(d$e + 2 * d$g)
  parts <- lapply(c(a = "a", b = "b"), function(kind) {
    own <- d$y == 1 & d$kind %in% kind
    if (design$follows) transform(d, y = 1 * own) else d[own | d$y == 0, ]
  })
  variance <- if (is.null(design$vcov)) vcov else design$vcov
  equal <- function(right, terms) heterogeneity(lapply(parts, design$fit, right = right), terms, variance, design$id)
  joint <- design$fit("cell + z", d)
  out <- list(
    doubling = ratios("log2(x) + z", "x", without = "z"),
    iqr = ratios("iqr + z", "iqr"),
    tertiles = c(ratios("q + z", "^q", without = "z"), p_trend = wald(ratios("score + z", "score"))),
    spline = c(ratios("h1 + h2 + h3 + z", "^h", without = "z"),
      p_nonlinear = ratios("x + h2 + h3 + z", "^h", without = "x + z")$p_overall),
    named = ratios("log2(x) + g", "x"),
    kept = ratios("q + z", "^q", d[d$z >= -0.5, ]),
    curved_covariate = ratios("e + h1 + h2 + h3", "^e"),
    a = c(ratios("log2(x) + z", "x", parts$a), p_heterogeneity = equal("log2(x) + z", "x")),
    b = ratios("log2(x) + z", "x", parts$b),
    grouped = list(p_heterogeneity = equal("q + z", "^q")),
    joint = c(ratios("cell + z", "^cell"), p_heterogeneity = wald(ratios("e * g + z", "e:g"))),
    reri = reri(joint, variance(joint))
  )
  lapply(out, function(r) lapply(r[setdiff(names(r), c("b", "v"))], unname))
})

exact <- function(test, change = identity) c(unname(change(c(test$estimate, test$conf.int))), test$p.value)
# Firth's penalised likelihood-ratio test, for 7 and 3 exposed cases and controls and 0 and 9 unexposed.
penalised <- function(b) {
  x <- cbind(1, c(1, 0)); p <- c(plogis(x %*% b)); size <- c(10, 9)
  sum(dbinom(c(7, 0), size, p, log = TRUE)) + log(det(crossprod(x, x * size * p * (1 - p)))) / 2
}
top <- optim(c(0, 0), penalised, control = list(fnscale = -1, reltol = 1e-14))$value
null <- optimize(function(a) penalised(c(a, 0)), c(-5, 5), maximum = TRUE)$objective
writeLines(jsonlite::toJSON(list(
  cohort = as.list(d), sets = as.list(sets), results = results,
  table = exact(fisher.test(matrix(c(9, 3, 4, 11), 2))), pairs = exact(binom.test(11, 14), function(p) p / (1 - p)),
  firth = pchisq(2 * (top - null), 1, lower.tail = FALSE)
), digits = 9, auto_unbox = TRUE, na = "null"), "paper.json")
