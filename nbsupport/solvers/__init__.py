"""One module for each model, and the machinery that they share."""
