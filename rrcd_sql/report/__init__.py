"""Show a result. Everything is drawn from the record alone, so none of it needs the database."""
