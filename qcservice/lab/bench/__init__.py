"""The ports of one computer: who has them, reading from them, and the relay for commands."""
