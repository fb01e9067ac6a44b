"""Step functions over explicit state arrays, shared by the engine and the Lava ProcessModels."""
