"""What any controller on a radial feeder needs: family and standby, a step's conversation, pace, noise."""
