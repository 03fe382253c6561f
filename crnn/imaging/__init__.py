"""Reading images, cutting lines from pages and preparing them for a recogniser."""
