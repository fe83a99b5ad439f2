# A synthetic stepped wedge, in percentage points. The estimates are published with Kennedy-Shaffer's GenDID.
# The p-values are from 200,000 random orders of the clusters, so each has a standard error under 0.001.
source("common.R")

rows <- read_data("xpert_sw_synthetic", "cluster_periods.csv")
y <- unclass(xtabs(100 * Events / Indivs ~ Cluster + Period, rows))
set.seed(1)
orders <- replicate(200000, sample(nrow(y)))

# The regression's slope is that on the treatment's residuals, which move with their cluster when it is reordered.
record_model <- function(case, formula, published) {
  rows$residual <- residuals(lm(update(formula, Interv ~ .), rows))
  residuals <- unclass(xtabs(residual ~ Cluster + Period, rows))
  null <- apply(orders, 2, function(order) sum(residuals[order, ] * y)) / sum(residuals^2)
  estimate <- coef(lm(update(formula, 100 * Events / Indivs ~ Interv + .), rows))[["Interv"]]
  check_published(estimate, published, 6)
  record(case, estimate = estimate, p_value = mean(abs(null) >= abs(estimate) - 1e-9))
}

record_model("within_period", ~ factor(Period), -6.117356)
record_model("ols", ~ factor(Period) + factor(Cluster), -6.057329)
write_figures()
