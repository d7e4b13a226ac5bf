"""The list of models, and the routes that call one directly."""
