"""A solver for chains whose states hold a first-in, first-out queue of units of two kinds.

The chain passes down through levels and then starts anew. A unit joins the queue, or the level
falls, only at a *fresh start*, which draws most of the phases anew. A model lists its `Node`s.
"""
