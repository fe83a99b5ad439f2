# Sixteen counties, the example of the package cvcrand. Debian does not have that package, so its scores and tests
# are worked out here in base R, and checked against the figures that its authors print for this example.
source("common.R")
library(estimatr)

counties <- read_data("dickinson", "counties.csv")
children <- read_data("dickinson", "outcomes.csv")
space <- as.matrix(read_data("dickinson", "cvcrand_space.csv"))
accepted <- space[, -1]
drawn <- which(space[, 1] == 1)
covariates <- ~ location + inciis + uptodateonimmunizations + hispanic + incomecat

# The balance scores of cvrall, over every way to treat eight counties.
every <- t(combn(16, 8, function(treated) 1:16 %in% treated))
totals <- every %*% scale(model.matrix(covariates, counties)[, -1])
l2 <- rowSums(totals^2)
l1 <- rowSums(abs(totals))
cutoff <- sort(l2)[nrow(accepted)]
check_published(c(min(l2), mean(l2), sd(l2), max(l2), cutoff), c(1.161, 24, 15.775, 116.656, 7.638), 3)
record("l2", min = min(l2), mean = mean(l2), sd = sd(l2), max = max(l2), cutoff = cutoff)
record("l1", min = min(l1), mean = mean(l1))

# The constraints of cvrcov: "s5" on the location, "mf.5" on inciis and "mf0.4" on the income.
gap <- function(x) abs((2 * every - 1) %*% x)
within_fraction <- function(x, fraction) gap(x) / 8 <= fraction * mean(x)
allowed <- gap(counties$location == "Rural") <= 5 &
  within_fraction(counties$inciis, 0.5) & within_fraction(counties$income, 0.4)
check_published(sum(allowed), 12724, 0)
record("calipers", accepted = sum(allowed))

# The clustered permutation test of cptest, on the counties' mean residuals from a logistic regression.
children <- merge(children, counties)
p_value <- function(formula) {
  residuals <- residuals(glm(formula, binomial, children), "response")
  statistics <- abs((2 * accepted - 1) %*% tapply(residuals, children$county, mean))
  mean(statistics >= statistics[drawn] - 1e-9)
}
adjusted <- p_value(update(covariates, outcome ~ .))
check_published(adjusted, 0.042, 3)
record("cptest", plain = p_value(outcome ~ 1), adjusted = adjusted)

children$treated <- accepted[drawn, children$county]
record_term("difference", lm_robust(outcome ~ treated, children, clusters = county), "treated")
ratio <- function(link) exp(coef(glm(outcome ~ treated, binomial(link), children, epsilon = 1e-12))["treated"])
record("ratios", risk_ratio = ratio("log"), odds_ratio = ratio("logit"))
write_figures()
