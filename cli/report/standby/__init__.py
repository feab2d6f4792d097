"""What the report on the standby paper has of its own: its tables, figures and slips."""
