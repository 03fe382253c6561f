"""One command that tries crnn on a GPU. Each part is a module with `rows(job)`."""
