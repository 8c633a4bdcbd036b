"""The engine behind a pipe: a line of JSON in, a line of JSON out."""
