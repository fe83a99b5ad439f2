# Worst-case bounds on a scale of 0 to 6, with those who missed the second wave as lost. They are published in
# Coppock, Gerber, Green and Kern (2017), and in the tests of their package attrition, which Debian does not have.
source("common.R")

subjects <- read_data("levendusky_attrition", "subjects.csv")
control <- subset(subjects, Z1 == 0)
treated <- subset(subjects, Z1 == 1)
filled <- function(arm, value) mean(ifelse(arm$R1 == 1, arm$L_dif_w2, value))

low <- filled(treated, 0) - filled(control, 6)
high <- filled(treated, 6) - filled(control, 0)
check_published(c(low, high), c(-1.539145, 1.709668), 6)
record("bounds", low = low, high = high)
record("randomized", control = nrow(control), treated = nrow(treated))
record("observed", control = sum(control$R1), treated = sum(treated$R1))
write_figures()
