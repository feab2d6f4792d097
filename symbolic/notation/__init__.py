"""How a model is written down: expressions, ingredients, phases and the block model."""
