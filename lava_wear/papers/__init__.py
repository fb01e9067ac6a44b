"""What exists only to reproduce a paper. Each folder registers itself, as a plug-in does."""
