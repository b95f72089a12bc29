"""Tables as people and programs save them. Where one could be read in two ways, it is refused."""
