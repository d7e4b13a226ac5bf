"""The one way out for URLs that callers give: `door.Door`, which keeps to `rule.Rule`."""
