"""Reading data files in the forms in which people save them, with bounded memory."""
