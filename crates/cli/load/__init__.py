"""Long runs that check a server's answers and memory under load. See docs/reliability.md."""
