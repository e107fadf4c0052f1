"""The page on which a lake is run live, or a result is browsed."""
