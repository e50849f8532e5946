"""The kinds of model, each of which solves its equations in its own way."""
