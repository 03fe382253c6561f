"""The local page on which a folder of pages is corrected: its server and its static files."""
