"""Output analysis. `scheduling` runs the `tasks` that `methods` ask for, and `estimators` turn rows into intervals."""
