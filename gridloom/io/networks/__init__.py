"""Network files. A folder for each format; `load_save.py` chooses among them by the extension."""
