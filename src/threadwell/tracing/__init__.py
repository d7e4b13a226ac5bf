"""OpenTelemetry traces of runs, by the GenAI conventions. `exporting` says whether they are on."""
