"""The unattended loop: collect, book, guard, and change if it is time."""
