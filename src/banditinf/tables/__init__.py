"""Reading tables as people have them, and refusing what is ambiguous."""
