"""The keys of lab.toml, as pydantic models."""
