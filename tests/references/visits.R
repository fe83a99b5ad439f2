# A random trial of three arms in blocks, which it writes to visits_trial.csv. It has events, counts, and four visits
# with dropout that depends on the last one.
source("common.R")
library(nlme)

set.seed(1)
n <- 150
rows <- data.frame(id = 1:n, block = paste0("b", (1:n - 1) %/% 30), arm = c("a", "b", "c")[1:n %% 3 + 1])
rows$x <- round(rnorm(n), 2)
rows$kind <- sample(c("p", "q"), n, TRUE)
rows$w <- sample(1:4, n, TRUE)
signal <- rows$x + 0.7 * (rows$arm == "b") + 0.5 * (rows$kind == "q")
rows$event <- rbinom(n, 1, plogis(1.5 * signal - 0.5))
rows$people <- sample(3:9, n, TRUE)
rows$cases <- rbinom(n, rows$people, plogis(signal - 1))
rows$time <- round(runif(n, 1, 3), 1)
rows$count <- rpois(n, rows$time * exp(0.6 * signal))
noise <- rnorm(n)
present <- rep(TRUE, n)
for (visit in 1:4) {
  noise <- 0.7 * noise + rnorm(n, 0, 0.7)
  value <- round(signal * visit / 4 + noise, 2)
  rows[[paste0("y", visit)]] <- ifelse(present, value, NA)
  present <- present & runif(n) > plogis(value - 2.3)
}
output <- file("visits_trial.csv", "wb")
write.csv(rows, output, row.names = FALSE, quote = FALSE, na = "")
close(output)

# Keeps each arm's mean prediction, over rows with these weights.
record_means <- function(case, fit, weights = rep(1, nrow(fit$data))) {
  mean_under <- function(arm) {
    everyone <- fit$data
    everyone$arm <- arm
    everyone$time <- 1
    weighted.mean(predict(fit, everyone, type = "response"), weights)
  }
  record(case = case, a = mean_under("a"), b = mean_under("b"), c = mean_under("c"))
}
tight <- glm.control(epsilon = 1e-13)
record_means("logistic", glm(event ~ arm + x + kind, binomial, rows, control = tight))
record_means("weighted", glm(event ~ arm + x + block, binomial, rows, weights = w, control = tight), rows$w)
record_means("trials", glm(cbind(cases, people - cases) ~ arm + x, binomial, rows, control = tight), rows$people)
record_means("poisson", glm(count ~ arm + x + offset(log(time)), poisson, rows, control = tight), rows$time)
for (level in c("p", "q")) {
  record_means(paste("logistic", level), glm(event ~ arm + x, binomial, rows[rows$kind == level, ], control = tight))
}

# Keeps arm b against arm a at the last visit, from a mixed model with an unstructured covariance.
record_mixed <- function(case, terms, wide = rows) {
  long <- na.omit(reshape(wide, paste0("y", 1:4), "y", "visit", direction = "long"))
  long <- long[order(long$id, long$visit), ]
  long$at <- factor(long$visit)
  fit <- gls(
    as.formula(paste("y ~ 0 + at + at:(", terms, ")")), long, corSymm(form = ~ visit | id), varIdent(form = ~ 1 | at),
    control = glsControl(tolerance = 1e-10, msTol = 1e-12, msMaxIter = 500, apVar = FALSE)
  )
  record(case, estimate = coef(fit)["at4:armb"], se = sqrt(vcov(fit)["at4:armb", "at4:armb"]))
}
record_mixed("mixed", "arm")
record_mixed("mixed adjusted", "arm + x + kind")
record_mixed("mixed blocks", "arm + x + block")
for (level in c("p", "q")) record_mixed(paste("mixed", level), "arm + x", rows[rows$kind == level, ])
write_figures()
