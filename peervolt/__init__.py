"""The operator's side. Modules that start with an underscore are private."""
