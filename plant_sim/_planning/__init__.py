"""From the grid model to what each agent is told."""
