"""Scripts for developers. README.md beside this file says what each does."""
