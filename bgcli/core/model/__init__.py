"""A model as a whole: its transform, mean, field and likelihood, and what it gives once it is fitted."""
