"""Reading and writing maps. A file's content decides its format, and its values stay raw."""
