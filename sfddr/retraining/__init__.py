"""Making a model file from logs. Everything that imports torch is here."""
