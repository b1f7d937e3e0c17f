"""The control laws, each a state machine free of I/O."""
