# Times mice at its defaults, clogit and pool. Called by speed.py: Rscript speed_imputation.R FILE IMPUTATIONS. Prints JSON.
suppressPackageStartupMessages({library(mice); library(survival)})
arguments <- commandArgs(trailingOnly = TRUE)
data <- read.csv(arguments[1])
data$x1 <- factor(data$x1)
model <- reformulate(c(grep("^x", names(data), value = TRUE), "strata(set)"), "case")
predictors <- make.predictorMatrix(data)
predictors[, "set"] <- 0
spent <- system.time({
  imputed <- mice(data, m = as.integer(arguments[2]), predictorMatrix = predictors, printFlag = FALSE, seed = 1)
  found <- pool(lapply(complete(imputed, "all"), function(one) clogit(model, one)))$pooled
})
cat(sprintf(
  '{"seconds": %f, "coef": [%s], "se": [%s]}\n',
  spent[["user.self"]] + spent[["sys.self"]], toString(found$estimate), toString(sqrt(found$t))
))
