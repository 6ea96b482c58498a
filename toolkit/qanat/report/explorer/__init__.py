"""The map that a reader can pan, zoom and search: what it shows, and its data for the script."""
