"""Score the nodes of a hierarchy by sql/hierarchy/, with numpy's help on a long history."""
