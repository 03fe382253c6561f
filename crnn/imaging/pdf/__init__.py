"""PDFs as a viewer shows them. pdfium and pikepdf are imported only when one is met."""
