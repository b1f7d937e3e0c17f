"""Reliable, ordered conversations with neighbours over a lossy broker."""
