"""From a formula and a frame to a model's outcome, its predictors and their labels."""
