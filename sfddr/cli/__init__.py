"""The command line: it reads, calls and writes."""
