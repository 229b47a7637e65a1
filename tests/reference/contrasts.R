# Figures that join several ratios, for paper.R and paper_designs.R.

# Each person's influence on the coefficients. Its cross-product is the sandwich variance.
influence_of <- function(f, id) {
  if (inherits(f, "coxph")) return(rowsum(resid(f, "dfbeta"), id))
  rowsum(model.matrix(f) * f$prior.weights * (f$y - fitted(f)), id) %*% summary(f)$cov.unscaled
}

# The Wald test that two fits have the same `terms`. Without `id` they are independent. With it, each person's influence
# on the two gives their correlation, so under a sandwich variance this is the test of the stacked, clustered model.
heterogeneity <- function(fits, terms, variance, id = NULL) {
  at <- grep(terms, names(coef(fits[[1]])))
  own <- lapply(fits, function(f) variance(f)[at, at, drop = FALSE])
  v <- own[[1]] + own[[2]]
  if (!is.null(id)) {
    influence <- Map(function(f, v) {
      each <- influence_of(f, id(f))[, at, drop = FALSE]
      sweep(each, 2, sqrt(diag(v) / colSums(each^2)), "*")
    }, fits, own)
    both <- intersect(rownames(influence[[1]]), rownames(influence[[2]]))
    shared <- crossprod(influence[[1]][both, , drop = FALSE], influence[[2]][both, , drop = FALSE])
    v <- v - shared - t(shared)
  }
  gap <- coef(fits[[1]])[at] - coef(fits[[2]])[at]
  pchisq(c(gap %*% solve(v, gap)), length(at), lower.tail = FALSE)
}

# The RERI with its MOVER limits, from a fit whose terms cell1 to cell3 are one factor, the other, and both.
reri <- function(f, v) {
  at <- grep("^cell", names(coef(f)))
  b <- coef(f)[at]
  sign <- c(-1, -1, 1)
  reach <- function(side) {
    gap <- exp(b) - exp(b + side * sign * qnorm(0.975) * sqrt(diag(v))[at])
    sqrt(c(gap %*% cov2cor(v[at, at]) %*% gap))
  }
  value <- sum(sign * exp(b)) + 1
  list(value = value, lower = value - reach(-1), upper = value + reach(1))
}
