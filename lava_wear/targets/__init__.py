"""Where a model runs besides the engine. A target has one builder for each kind of stage and neuron."""
