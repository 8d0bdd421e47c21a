"""The fault test. docs/operations.md says what it does and what it holds the daemon to."""
