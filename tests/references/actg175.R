# AIDS Clinical Trials Group Study 175: arm 1 against arm 0, and then all four arms.
source("common.R")
library(survival)

everyone <- read_data("actg175", "patients.csv")
patients <- subset(everyone, arms < 2)

record_cox <- function(case, formula, rows = patients, term = 1) {
  fit <- coxph(formula, rows)
  ends <- exp(confint(fit)[term, ])
  record(case, estimate = exp(coef(fit)[term]), se = sqrt(diag(vcov(fit)))[term], low = ends[1], high = ends[2])
}

record_cox("plain", Surv(days, cens) ~ arms)
record_cox("stratified", Surv(days, cens) ~ arms + strata(strat))
record_cox("adjusted", Surv(days, cens) ~ arms + cd40 + age)
record_cox("arm 3 of four", Surv(days, cens) ~ factor(arms), everyone, 3)

test <- survdiff(Surv(days, cens) ~ arms, patients)
record("log-rank", excess = test$obs[2] - test$exp[2], variance = test$var[2, 2], chi_square = test$chisq)

means <- summary(survfit(Surv(days, cens) ~ arms, patients), rmean = 1000)$table
record("restricted mean", estimate = diff(means[, "rmean"]), se = sqrt(sum(means[, "se(rmean)"]^2)))
write_figures()
