"""Files of our own: atomic writing, and the container of models and states."""
