# JOBS II: the effect on those who would attend the seminar if invited.
source("common.R")
library(estimatr)

people <- read_data("jobs2", "jobs.csv")
fit <- iv_robust(job_seek ~ comply | treat, people)
record_term("complier", fit, "comply")

# Anderson and Rubin's interval holds the effects that, taken from those who attended, leave no difference by arm.
margin <- function(effect) {
  people$untreated <- people$job_seek - effect * people$comply
  abs(lm_robust(untreated ~ treat, people)$statistic[["treat"]]) - qnorm(0.975)
}
end <- function(side) uniroot(margin, sort(coef(fit)[["comply"]] + c(0, side)), tol = 1e-12)$root
record("Anderson-Rubin", low = end(-1), high = end(1))
write_figures()
