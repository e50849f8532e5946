"""A spec outside a campaign: checking, fitting and designing."""
