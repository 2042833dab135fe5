"""What a cell is: layers, contacts and the processes in them. Nothing here solves anything."""
