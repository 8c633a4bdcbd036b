"""Records with a known slow fault, on which the monitors are trained and measured."""
