"""What a study shows: its figures, its charts, and the one-file page that holds them."""
