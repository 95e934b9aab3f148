"""The spec format: pydantic models, loading, scenarios and overrides. It knows no numerics."""
