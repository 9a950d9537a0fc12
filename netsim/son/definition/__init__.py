"""What a study is set up with: its configuration, its cells and the task of its controller."""
