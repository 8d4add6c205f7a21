"""The engine runs synchronous rounds: it delivers messages, and counts them."""
