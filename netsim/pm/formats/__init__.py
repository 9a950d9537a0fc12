"""Each format of counter file as parts of rows, and how parts are joined."""
