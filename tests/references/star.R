# Tennessee STAR: small against regular classes, in a model of all three arms with an effect for each school.
source("common.R")
library(estimatr)

pupils <- read_data("star", "units.csv")
pupils$arm <- relevel(factor(pupils$stark), "regular")

record_term("small", lm_robust(readk ~ arm + factor(schoolidk), pupils), "armsmall")
write_figures()
