# A random trial with many tied times, which it writes to tied_times_trial.csv: three arms, in clusters within blocks.
source("common.R")
library(survival)

set.seed(1)
site <- rep(1:36, each = 5)
rows <- data.frame(id = seq_along(site), site = site, region = (site - 1) %/% 18, urban = (site - 1) %/% 9 %% 2)
rows$arm <- c("a", "b", "c")[site %% 3 + 1]
rows$x <- round(rnorm(180), 2)
rows$kind <- sample(c("p", "q"), 180, TRUE)
rows$w <- sample(1:4, 180, TRUE)
event <- rexp(180, 0.15 * exp(0.5 * rows$x - 0.5 * (rows$arm == "b") + 0.6 * rows$region + rnorm(36, 0, 0.4)[site]))
lost <- pmin(rexp(180, 0.05), 12)
rows$time <- floor(pmin(event, lost))
rows$event <- as.integer(event <= lost)
output <- file("tied_times_trial.csv", "wb")
write.csv(rows, output, row.names = FALSE, quote = FALSE)
close(output)

# Keeps a contrast of the coefficients, by default arm b against arm a.
record_cox <- function(case, fit, contrast = 1) {
  contrast <- c(contrast, rep(0, length(coef(fit)) - length(contrast)))
  record(case, estimate = exp(sum(contrast * coef(fit))), se = sqrt(contrast %*% vcov(fit) %*% contrast))
}

record_cox("plain", coxph(Surv(time, event) ~ arm, rows))
record_cox("pooled", coxph(Surv(time, event) ~ arm, rows), c(0.5, 0.5))
record_cox("adjusted", coxph(Surv(time, event) ~ arm + x + kind, rows))
record_cox("one block column", coxph(Surv(time, event) ~ arm + x + strata(region), rows))
record_cox("both block columns", coxph(Surv(time, event) ~ arm + strata(region, urban), rows))
record_cox("weighted", coxph(Surv(time, event) ~ arm, rows, weights = w, robust = TRUE))
record_cox("clustered", coxph(Surv(time, event) ~ arm + x, rows, cluster = site))
for (level in c("p", "q")) record_cox(level, coxph(Surv(time, event) ~ arm, rows, subset = kind == level))

fit <- coxph(Surv(time, event) ~ x + strata(region), rows, weights = w)
record("residuals", martingale = sum(residuals(fit) * rows$id), score = sum(residuals(fit, "score") * rows$id))

two <- subset(rows, arm != "c")
test <- survdiff(Surv(time, event) ~ arm + strata(region), two)
record("stratified log-rank", excess = sum(test$obs[2, ] - test$exp[2, ]))

# With no events in arm b, the upper limit is where the score test reaches its critical value.
two$event[two$arm == "b"] <- 0
score <- function(effect) coxph(Surv(time, event) ~ arm, two, init = effect, iter.max = 0)$score - qchisq(0.95, 1)
record("no events", high = exp(uniroot(score, c(-8, 0), tol = 1e-12)$root))

for (case in c("restricted mean", "weighted restricted mean")) {
  weights <- if (case == "restricted mean") rep(1, 180) else rows$w
  means <- summary(survfit(Surv(time, event) ~ arm, rows, weights = weights), rmean = 9.5)$table
  record(case, estimate = diff(means[1:2, "rmean"]), se = sqrt(sum(means[1:2, "se(rmean)"]^2)))
}
medians <- quantile(survfit(Surv(time, event) ~ arm, rows), 0.5, conf.int = FALSE)
record("medians", first = medians[1], second = medians[2], third = medians[3])
write_figures()
