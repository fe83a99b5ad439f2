# Schools randomized in pairs: CR2 standard errors and Satterthwaite's degrees of freedom, by two packages.
source("common.R")
library(estimatr)
suppressMessages(library(clubSandwich))

pupils <- read_data("achievement_awards", "units.csv")

record_model <- function(case, formula, rows) {
  fit <- lm_robust(formula, rows, clusters = school_id)
  second <- coef_test(lm(formula, rows), "CR2", cluster = rows$school_id, coefs = "treated")
  stopifnot(all.equal(c(second$SE, second$df_Satt), unname(c(fit$std.error["treated"], fit$df["treated"]))))
  record_term(case, fit, "treated")
}

record_model("difference", Bagrut_status ~ treated, pupils)
record_model("boys", Bagrut_status ~ treated, subset(pupils, sex == "Boy"))
record_model("girls", Bagrut_status ~ treated, subset(pupils, sex == "Girl"))
record_model("pairs", Bagrut_status ~ treated + factor(pair), pupils)
record_model("pairs and lagscore", Bagrut_status ~ treated + factor(pair) + lagscore, pupils)
write_figures()
