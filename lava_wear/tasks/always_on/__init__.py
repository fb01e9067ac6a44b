"""What all always-on models share: the public `Task`, their training, and their run through a recording."""
