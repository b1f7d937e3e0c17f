"""`peervolt demo`: real agent processes, a broker and the plant on one machine."""
