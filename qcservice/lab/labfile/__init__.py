"""The keys of lab.toml, and binding them to drivers, methods and lots."""
