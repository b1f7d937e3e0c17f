"""One module for each `peervolt` command. Each loads its heavy imports only when it runs."""
