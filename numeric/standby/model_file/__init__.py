"""The standby system's model file."""
