"""Results for factory systems, in the Open Protocol of tightening tools."""
