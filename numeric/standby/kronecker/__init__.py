"""The solver that exploits the standby system's queue."""
