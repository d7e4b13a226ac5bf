"""`threadwell doctor --tasks`: whether a model is good enough, shown by real runs."""
