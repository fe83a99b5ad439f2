"""Try four designs for the schools study, compare them in one report, and simulate what each buys."""

import igr_rs as igr

study = igr.datasets.schools(1)
metrics = {
    "balance": igr.Mahalanobis(["x1", "x2"]),
    "distance": igr.InvMinDistance(),
    "exposure": igr.FracExposed(q=0.25),
}
pool = igr.Pool(study, igr.Complete(), metrics, size=100_000, seed=1)

# The paper's three iterations, and then a local search.
rule, weights = igr.Top(500), {"balance": 0.6, "exposure": 0.4}
refined = pool.refine(weights, keep=250, mirrors="joint", max_correlation=0.5)
designs = {
    "distance": pool.restrict(rule, {"balance": 0.5, "distance": 0.5}),
    "exposure": pool.restrict(rule, {"balance": 0.5, "exposure": 0.5}),
    "more exposure": pool.restrict(rule, {"balance": 0.25, "exposure": 0.75}),
    "refined": refined.restrict(rule, weights, mirrors="joint"),
}
igr.compare(designs).save("comparison.html")

model = igr.Additive("baseline", effect=1.0, spillover=1.0)
print(igr.simulate(designs, model, benchmark=pool.benchmark(500)))
