"""What users do with a model: load it, fit it, find its reference points, simulate from it and project it."""
