"""The figures of a report. Each function yields none where its figure does not apply."""
