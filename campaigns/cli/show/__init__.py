"""Results as text. Each function takes the summary that `--json` prints, so the two agree."""
