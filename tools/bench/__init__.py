"""`./dev bench`: the runs behind docs/performance.md."""
