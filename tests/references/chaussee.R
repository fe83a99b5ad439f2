# Six clusters cross one at a time over seven periods. The balance score is that of Chaussee, Dickinson and
# Fairclough's script swccrB.R, over every order.
source("common.R")

z <- scale(read_data("chaussee_sw", "clusters.csv")[c("z1", "z2", "z3", "z4")])
orders <- as.matrix(expand.grid(rep(list(1:6), 6)))
orders <- orders[apply(orders, 1, anyDuplicated) == 0, ]
share_treated <- (7 - orders) / 7
scores <- rowSums(((2 * share_treated - 1) %*% z)^2)

record("scores", count = length(scores), min = min(scores), mean = mean(scores), max = max(scores))
write_figures()
