"""Subtraction-free elimination of large chains, by whichever structure they have.

Each method factorises the M of `gth`. With no exits M is singular, and the factors give π.
"""
