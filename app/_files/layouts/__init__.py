"""Finding the wanted array among a file's variables, and arranging its axes."""
