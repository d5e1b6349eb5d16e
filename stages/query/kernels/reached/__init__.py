"""Everything that each source reaches, counted or listed, by Purdom's method."""
