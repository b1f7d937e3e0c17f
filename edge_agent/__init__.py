"""What runs on a gateway. Modules that start with an underscore are private."""
