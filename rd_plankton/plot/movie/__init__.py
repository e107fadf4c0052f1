"""Movies: what they show, how their frames are drawn, and how they are encoded."""
