"""OpenDSS models. OpenDSS parses them in a process of its own, and hands over plain data."""
