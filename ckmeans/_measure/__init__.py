"""How a table becomes rows, what a row costs, and which options combine."""
