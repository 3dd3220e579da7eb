"""One loader for each kind of source. Each puts its tables within a `DuckEngine`'s reach."""
