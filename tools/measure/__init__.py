"""The runs behind docs/measurements.md. Each prints a table, and fails if a promise is broken."""
