"""Man pages and shell completion, made from what the built program says of itself."""
