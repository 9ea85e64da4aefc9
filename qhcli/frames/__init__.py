"""Many pictures of one scene: how they stream past, and what puts them in one place and light."""
