"""What a model is written in: formulas, reactions and declared quantities."""
