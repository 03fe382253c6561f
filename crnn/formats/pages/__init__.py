"""The page record, ALTO, PAGE and searchable PDF."""
