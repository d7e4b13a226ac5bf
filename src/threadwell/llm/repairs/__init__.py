"""Changes to a request or a reply that make up for what a backend or a model lacks."""
