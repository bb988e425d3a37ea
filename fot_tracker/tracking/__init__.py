"""Windows, tracks and association: everything between measurements and estimates."""
