# The National Supported Work experiment: the difference in means, and two regression adjustments.
source("common.R")
library(estimatr)

units <- read_data("lalonde", "units.csv")
covariates <- ~ age + educ + black + hisp + married + nodegr + re74 + re75

record_term("difference", lm_robust(re78 ~ treat, units), "treat")
record_term("ols", lm_robust(update(covariates, re78 ~ treat + .), units), "treat")
record_term("lin", lm_lin(re78 ~ treat, covariates, units), "treat")
write_figures()
