"""Instance files, table files and exported models."""
