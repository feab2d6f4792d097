"""The audit of any model: its claims, their corrections, and its tables cell by cell."""
