"""The analysis of a trial. `run.py` takes it through these steps, each of which imports only from earlier ones.

| Step | Job |
|---|---|
| `inference` | Randomization tests, their intervals and standard errors, for any outcome and effect |
| `parts` | The kinds of assignment, outcome and effect |
| `plans` | The options, which of them combine, and the `Procedure` that they are compiled into |
| `joining` | From a table of outcomes to the observations of each randomized id |
| `analysis.py`, `rows.py` | Carrying out the procedure; a record for each row of the result |
| `notes` | What a reader must be told |
| `reporting`, `result.py` | Tables, figures and the methods, written from those records |
"""
