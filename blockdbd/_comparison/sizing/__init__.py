"""How many plots a target error needs."""
