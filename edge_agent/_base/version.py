"""A constant, since gateways run a bare copy of the package that has no metadata."""

VERSION = "0.2.0"
