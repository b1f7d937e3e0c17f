"""Vars and watts together, by phase and within metered ratings: `newton`'s problem, solved in one place."""
